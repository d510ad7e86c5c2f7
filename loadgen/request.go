package loadgen

import (
	"cmp"
	"encoding/base64"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"

	"golang.org/x/net/http/httpguts"
	"golang.org/x/net/http2/hpack"

	"github.com/headroom/headroom"
	"github.com/headroom/headroom/loadgen/internal/h2"
)

// joinedBody is the largest body that is copied behind its headers, to go in the same write.
const joinedBody = 16 << 10

// template is a Request in the form in which it is sent.
type template struct {
	head, body []byte // for HTTP/2, head is a header block
	origin     int
	isHEAD     bool
	idempotent bool
	closes     bool // it asks the server to close the connection
	statuses   []int
	text       needle
}

func (t *template) size() int64 { return int64(len(t.head) + len(t.body)) }

func (t *template) expects(status int) bool {
	if len(t.statuses) == 0 {
		return 200 <= status && status < 400
	}
	return slices.Contains(t.statuses, status)
}

func (p *plan) compileRequest(r Request) (template, originKey, error) {
	target, key, err := parseURL(r.URL)
	if err != nil {
		return template{}, key, err
	}
	r.Method = cmp.Or(r.Method, http.MethodGet)
	if err := r.check(); err != nil {
		return template{}, key, err
	}
	host, headers, err := r.allHeaders(target)
	if err != nil {
		return template{}, key, err
	}
	t := template{
		body: r.Body, isHEAD: r.Method == http.MethodHead, statuses: r.ExpectStatus, text: newNeedle(r.ExpectBody),
		idempotent: slices.Contains([]string{"GET", "HEAD", "PUT", "DELETE", "OPTIONS", "TRACE"}, r.Method),
		closes:     p.NoKeepAlive || httpguts.HeaderValuesContainsToken([]string{valueOf(headers, "Connection")}, "close"),
	}
	path := strings.ReplaceAll(target.RequestURI(), " ", "%20")
	if p.HTTP2 {
		t.head = encodeHTTP2(r.Method, target.Scheme, host, path, headers)
		return t, key, nil
	}
	if p.NoKeepAlive {
		headers = append(slices.DeleteFunc(headers, named("Connection")), Header{"Connection", "close"})
	}
	t.head = fmt.Appendf(nil, "%s %s HTTP/1.1\r\nHost: %s\r\n", r.Method, path, host)
	for _, header := range headers {
		t.head = fmt.Appendf(t.head, "%s: %s\r\n", header.Name, header.Value)
	}
	if t.head = append(t.head, "\r\n"...); len(t.body) <= joinedBody {
		t.head, t.body = append(t.head, t.body...), nil
	}
	return t, key, nil
}

// parseURL keeps any password out of its errors.
func parseURL(text string) (*url.URL, originKey, error) {
	shown := text
	if at := strings.LastIndexByte(text, '@'); at >= 0 {
		shown = "..." + text[at:]
	}
	target, err := url.Parse(text)
	switch {
	case err != nil && shown == text:
		return nil, originKey{}, headroom.Invalid("%q is not a URL: %v", shown, errors.Unwrap(err)).Try("write it like http://localhost:8080/path")
	case err != nil || target.Scheme != "http" && target.Scheme != "https" || target.Hostname() == "":
		return nil, originKey{}, headroom.Invalid("%q is not an http or https URL", shown).Try("write it like http://localhost:8080/path")
	}
	key := originKey{secure: target.Scheme == "https", port: 80}
	if key.secure {
		key.port = 443
	}
	if target.Port() != "" {
		port, err := strconv.ParseUint(target.Port(), 10, 16)
		if err != nil || port == 0 {
			return nil, key, headroom.Invalid("%q has no valid port", shown).Try("give one from 1 to 65535")
		}
		key.port = uint16(port)
	}
	if target.Host, err = httpguts.PunycodeHostPort(target.Host); err != nil {
		return nil, key, headroom.Invalid("%q has no valid host name", shown)
	}
	key.host = strings.ToLower(target.Hostname())
	return target, key, nil
}

// check keeps header values, which may be secrets, out of its errors.
func (r Request) check() error {
	if !httpguts.ValidHeaderFieldName(r.Method) || r.Method == http.MethodConnect {
		return headroom.Invalid("%q is not a method that can be sent", r.Method).Try("use one like GET or POST")
	}
	for _, status := range r.ExpectStatus {
		if status < 100 || status > 999 {
			return headroom.Invalid("%d is not an HTTP status", status)
		}
	}
	if r.ExpectBody != "" && r.Method == http.MethodHead {
		return headroom.Invalid("the response to HEAD has no body to check")
	}
	for _, header := range r.Headers {
		switch {
		case strings.ContainsAny(header.Name+header.Value, "\r\n"):
			return headroom.Invalid("the header %q holds a line break", header.Name).Try("give each header apart")
		case !httpguts.ValidHeaderFieldName(header.Name):
			return headroom.Invalid("%q is not a header name", header.Name)
		case !httpguts.ValidHeaderFieldValue(header.Value):
			return headroom.Invalid("the header %q holds a control character", header.Name)
		case named("Transfer-Encoding")(header):
			return headroom.Invalid("Transfer-Encoding cannot be set").Try("leave it out: bodies are sent with their length")
		case named("Content-Length")(header) && strings.TrimSpace(header.Value) != strconv.Itoa(len(r.Body)):
			return headroom.Invalid("Content-Length is not the body's %d bytes", len(r.Body)).Try("leave it out")
		}
	}
	return nil
}

// allHeaders returns the host, and the other headers with the implied ones added.
func (r Request) allHeaders(target *url.URL) (host string, headers []Header, err error) {
	for _, header := range r.Headers {
		headers = append(headers, Header{header.Name, strings.Trim(header.Value, " \t")})
	}
	host = cmp.Or(valueOf(headers, "Host"), target.Host)
	if !httpguts.ValidHostHeader(host) {
		return "", nil, headroom.Invalid("%q is not a valid Host", host)
	}
	headers = slices.DeleteFunc(headers, named("Host"))
	imply := func(name, value string) {
		if !slices.ContainsFunc(headers, named(name)) {
			headers = append(headers, Header{name, value})
		}
	}
	if user := target.User; user != nil {
		password, _ := user.Password()
		imply("Authorization", "Basic "+base64.StdEncoding.EncodeToString([]byte(user.Username()+":"+password)))
	}
	if len(r.Body) > 0 || r.Method == http.MethodPost || r.Method == http.MethodPut || r.Method == http.MethodPatch {
		imply("Content-Length", strconv.Itoa(len(r.Body)))
	}
	imply("User-Agent", "headroom")
	// As with curl, an empty User-Agent leaves the header out.
	return host, slices.DeleteFunc(headers, func(h Header) bool { return named("User-Agent")(h) && h.Value == "" }), nil
}

func named(name string) func(Header) bool {
	return func(h Header) bool { return strings.EqualFold(h.Name, name) }
}

func valueOf(headers []Header, name string) string {
	if at := slices.IndexFunc(headers, named(name)); at >= 0 {
		return headers[at].Value
	}
	return ""
}

func encodeHTTP2(method, scheme, host, path string, headers []Header) []byte {
	fields := []hpack.HeaderField{{Name: ":method", Value: method}, {Name: ":scheme", Value: scheme}, {Name: ":authority", Value: host}, {Name: ":path", Value: path}}
	for _, header := range headers {
		// RFC 9113, section 8.2.2, forbids headers about the connection.
		if name := strings.ToLower(header.Name); !slices.Contains([]string{"connection", "keep-alive", "proxy-connection", "upgrade"}, name) {
			fields = append(fields, hpack.HeaderField{Name: name, Value: header.Value})
		}
	}
	return h2.EncodeHeaders(fields)
}
