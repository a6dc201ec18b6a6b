package yamlcheck

import (
	"bytes"
	"fmt"
	"regexp"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	textunicode "golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

// This file finds what editors, web pages and chat programs do to a file's text.
// A fault is a sentence with the cause and the fix, and is empty if there is none.

var (
	lineEnd = regexp.MustCompile(`\r\n|\r|\n`)
	// indentation matches the spaces and list dashes at the start of a line.
	indentation = regexp.MustCompile(`^[\s\p{Zs}\x{200b}-]*`)
	// beforeValue matches those, and a key with the spaces after it.
	beforeValue = regexp.MustCompile(`^[\s\p{Zs}\x{200b}-]*([\w.\p{Zs}]+:[\s\p{Zs}\x{200b}]*)?`)
	// groupVariable matches ${1}. It leaves out $${1}, which is the escape, and ${1:default}.
	groupVariable = regexp.MustCompile(`(?:^|[^$])\$\{(\d+)\}`)
)

const fenceFault = "this is a Markdown code fence, which is not YAML; remove it and the one that pairs with it"

// firstBadLine finds the cause in a file that does not parse. It may find none.
// It checks the encoding first, since bad bytes are a fault wherever they are.
func firstBadLine(content []byte, hasVariables bool) (number int, fault string) {
	lines := lineEnd.Split(strings.TrimPrefix(string(content), "\ufeff"), -1)
	checks := []func(string) string{encodingFault, layoutFault}
	if hasVariables {
		checks = append(checks, func(line string) string {
			beforeComment, _, _ := strings.Cut(line, "#")
			return variableFault(beforeComment)
		})
	}
	for _, faultIn := range checks {
		for i, line := range lines {
			text := faultIn(line)
			if text != "" {
				return i + 1, text
			}
		}
	}
	return 0, ""
}

func encodingFault(line string) string {
	switch {
	case strings.Contains(line, "\x00"):
		return "there are NUL bytes, as in UTF-16 without a byte order mark; save the file as UTF-8"
	case !utf8.ValidString(line):
		return "the text is not UTF-8, but in a legacy code page such as Windows-1252; save the file as UTF-8"
	case strings.ContainsFunc(line, func(r rune) bool { return r != '\t' && unicode.IsControl(r) }):
		return "there is a control character, such as a terminal's colour code; remove it"
	default:
		return ""
	}
}

func layoutFault(line string) string {
	trimmed := strings.TrimSpace(line)
	switch {
	case strings.HasPrefix(trimmed, "```") || strings.HasPrefix(trimmed, "~~~"):
		return fenceFault
	case strings.Contains(indentation.FindString(line), "\t"):
		return "it is indented with a tab, which YAML forbids; indent with spaces"
	default:
		return oddSpaceFault(beforeValue.FindString(line))
	}
}

func oddSpaceFault(text string) string {
	for _, r := range text {
		if r == '\u200b' || r != ' ' && unicode.Is(unicode.Zs, r) {
			return fmt.Sprintf("there is a no-break space or the like (%U), which YAML takes for a letter; "+
				"replace it with a plain space", r)
		}
	}
	return ""
}

func variableFault(text string) string {
	group := groupVariable.FindStringSubmatch(text)
	if group != nil {
		return fmt.Sprintf("a Beat takes ${%s} for an environment variable; write $%[1]s, or $${%[1]s} before a digit", group[1])
	}
	return ""
}

// unquotedFault checks a value or key that parses, but may not mean what it seems to.
func unquotedFault(text string) string {
	if strings.HasPrefix(text, "~~~") {
		return fenceFault
	}
	if !strings.ContainsFunc(text, func(r rune) bool { return r > unicode.MaxASCII }) {
		return ""
	}
	start := indentation.FindString(text)
	_, afterKey, isKey := strings.Cut(beforeValue.FindString(text), ":")
	if isKey {
		start += afterKey
	}
	return oddSpaceFault(start)
}

func asUTF8(content []byte) []byte {
	isUTF16 := bytes.HasPrefix(content, []byte{0xff, 0xfe}) || bytes.HasPrefix(content, []byte{0xfe, 0xff})
	if !isUTF16 {
		return content
	}
	toUTF8 := textunicode.BOMOverride(encoding.Nop.NewDecoder())
	decoded, _, _ := transform.Bytes(toUTF8, content) // bad units become U+FFFD
	return decoded
}
