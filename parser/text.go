package parser

import (
	"bytes"
	"unicode"
	"unicode/utf8"
)

const byteOrderMark = "\xef\xbb\xbf"

// trimLine removes what surrounds a line, except the spaces that may end an event's text.
func trimLine(line []byte) []byte {
	if hasPrefix(line, byteOrderMark) {
		line = line[len(byteOrderMark):]
	}
	line = bytes.TrimLeft(line, " \t\r")
	end := len(line)
	for i := end - 1; i >= 0 && (line[i] == ' ' || line[i] == '\t' || line[i] == '\r' || line[i] == 0); i-- {
		if line[i] != ' ' {
			end = i
		}
	}
	return line[:end]
}

func checkText(text []byte) error {
	for i := 0; i < len(text); {
		if c := text[i]; c >= ' ' && c <= '~' {
			i++
			continue
		}
		r, size := utf8.DecodeRune(text[i:])
		if r == utf8.RuneError && size == 1 {
			return errInvalidUTF8
		}
		if unicode.IsControl(r) {
			return errControl
		}
		i += size
	}
	return nil
}

func hasPrefix(text []byte, prefix string) bool {
	return len(text) >= len(prefix) && string(text[:len(prefix)]) == prefix
}

// cut splits text around the first separator; after is empty if there is none.
func cut(text []byte, separator byte) (before, after []byte, found bool) {
	if i := bytes.IndexByte(text, separator); i >= 0 {
		return text[:i], text[i+1:], true
	}
	return text, nil, false
}

func isDigit(c byte) bool  { return c >= '0' && c <= '9' }
func isLetter(c byte) bool { return c|0x20 >= 'a' && c|0x20 <= 'z' }

func startsWithLetter(text []byte) bool {
	r, _ := utf8.DecodeRune(text)
	return unicode.IsLetter(r)
}

func isBucky3Identifier(text []byte) bool {
	if len(text) == 0 || !isLetter(text[0]) {
		return false
	}
	for _, c := range text {
		if !isLetter(c) && !isDigit(c) && c != '_' {
			return false
		}
	}
	return true
}
