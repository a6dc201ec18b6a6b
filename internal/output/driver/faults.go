package driver

import (
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"
)

type refusalError struct{ error }

func (e refusalError) Unwrap() error { return e.error }

// Refusal marks a failure that only another key, certificate or server fixes. Any other is an outage.
func Refusal(err error) error { return refusalError{err} }

// IsRefusal reports an error that [Refusal] has marked.
func IsRefusal(err error) bool {
	_, isRefusal := errors.AsType[refusalError](err)
	return isRefusal
}

const (
	checkAuthority  = "Put the authority that signed the server's certificate in {output}.ssl.certificate_authorities"
	checkClientCert = "The server wants a client certificate that it trusts; check {output}.ssl.certificate and ssl.key"
	useHTTPS        = "The server speaks TLS; use https://"
	usePlainText    = "The server does not speak TLS on this port; check the port, or connect without TLS"
)

// connectionRefusals go by an error's text, since libbeat and its clients often keep no more of it. The first match counts.
var connectionRefusals = []struct{ words, advice string }{
	{"x509: certificate signed by unknown authority", checkAuthority},
	{"x509: certificate has expired or is not yet valid", "Renew the server's certificate, or fix this machine's clock"},
	{"x509: certificate is valid for", "Connect by a name that the server's certificate has"},
	{"x509: cannot validate certificate for", "Connect by a name that the server's certificate has"},
	{"x509: ", "Check the server's certificate, and {output}.ssl"},
	{"provided CA certificate pins doesn't match", "Check {output}.ssl.ca_sha256"},
	{"remote error: tls: certificate required", checkClientCert},
	{"remote error: tls: bad certificate", checkClientCert},
	{"remote error: tls: unknown certificate", checkClientCert},
	{"remote error: tls: expired certificate", checkClientCert},
	{"remote error: tls: revoked certificate", checkClientCert},
	{"remote error: tls: unsupported certificate", checkClientCert},
	{"remote error: tls: access denied", checkClientCert},
	{"remote error: tls: error decrypting message", checkClientCert},
	{"remote error: tls: handshake failure", "The server may want a client certificate, or other ciphers; check {output}.ssl"},
	{"remote error: tls: protocol version not supported", "Check {output}.ssl.supported_protocols"},
	{"tls: server selected unsupported protocol version", "Check {output}.ssl.supported_protocols"},
	{"first record does not look like a TLS handshake", usePlainText},
	{"server gave HTTP response to HTTPS client", usePlainText},
	{"HTTP request to an HTTPS server", useHTTPS},
	{"plain HTTP request was sent to HTTPS port", useHTTPS},
	// nginx says these with status 400.
	{"No required SSL certificate was sent", checkClientCert},
	{"The SSL certificate error", checkClientCert},
	{"Proxy Authentication Required", "Check the credentials in {output}.proxy_url"},
	{"username/password authentication failed", "Check the credentials in {output}.proxy_url"},
}

// ExplainConnection marks a failure of TLS or of a proxy's login as a refusal, and adds the fix. Any other stays as it is.
func (s Setup) ExplainConnection(err error) error {
	if err == nil || IsRefusal(err) {
		return err
	}
	for _, known := range connectionRefusals {
		if strings.Contains(err.Error(), known.words) {
			advice := strings.ReplaceAll(known.advice, "{output}", "output."+s.Name)
			return Refusal(WithAdvice(err, advice))
		}
	}
	return err
}

// WithAdvice adds a sentence to an error, unless that is empty or there already.
func WithAdvice(err error, advice string) error {
	if advice == "" || strings.HasSuffix(err.Error(), advice) {
		return err
	}
	return fmt.Errorf("%w. %s", err, advice)
}

// RefusesCredentials takes an HTTP status.
func RefusesCredentials(status int) bool {
	return status == http.StatusUnauthorized || status == http.StatusForbidden || status == http.StatusProxyAuthRequired
}

// Mentions reports whether an error's text has any of the texts.
func Mentions(err error, texts ...string) bool {
	return slices.ContainsFunc(texts, func(text string) bool { return strings.Contains(err.Error(), text) })
}
