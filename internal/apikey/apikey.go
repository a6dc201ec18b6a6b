// Package apikey reads an Elastic API key in any of the forms that people paste. It has no state and no locks.
package apikey

import (
	"encoding/base64"
	"strings"
	"unicode"
)

// Plain returns id:key. It takes a whole Authorization header too, and the line breaks that a Secret or base64(1) adds.
func Plain(written string) string {
	key := strings.TrimPrefix(strings.TrimSpace(written), "ApiKey ")
	if strings.Contains(key, ":") {
		return key
	}
	packed := strings.TrimRight(strings.Join(strings.Fields(key), ""), "=")
	for _, encoding := range []*base64.Encoding{base64.RawStdEncoding, base64.RawURLEncoding} {
		decoded, err := encoding.DecodeString(packed)
		plain := strings.TrimSpace(string(decoded))
		isBinary := strings.ContainsFunc(plain, func(r rune) bool { return r > unicode.MaxASCII || unicode.IsControl(r) })
		if err == nil && strings.Contains(plain, ":") && !isBinary {
			return plain
		}
	}
	return written
}

// Header is the value of an Authorization header. A key that is not id:key in any form is left for the server to judge.
func Header(written string) string {
	key := strings.TrimSpace(Plain(written))
	if strings.Contains(key, ":") {
		key = base64.StdEncoding.EncodeToString([]byte(key))
	}
	return "ApiKey " + key
}
