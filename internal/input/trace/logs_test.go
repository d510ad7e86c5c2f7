package trace

import (
	"fmt"
	"math"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/headroom/headroom/internal/input/table"
)

// served is a request as a server knows it.
type served struct {
	number     int
	start, end time.Time
	ms         int
}

func (s served) seconds() string { return fmt.Sprintf("%.3f", float64(s.ms)/1e3) }

const (
	clfTime   = "02/Jan/2006:15:04:05 -0700"
	milliTime = "2006-01-02T15:04:05.000Z"
	microTime = "2006-01-02T15:04:05.000000Z"
	target    = "/a%2Fb?x=1&y=2"
	line      = `"POST ` + target + ` HTTP/1.1"`
	agent     = `"Mozilla/5.0 (X11; Linux) 1.5"`
)

// someRequests are 40 requests in the order in which they ended. Each takes over a
// second, so that taking an end for an arrival shows even in whole seconds.
func someRequests() []served {
	var all []served
	start := time.Date(2025, 3, 14, 23, 59, 0, 0, time.UTC)
	for i := range 40 {
		start = start.Add(time.Duration(1001+i*i*37%2000) * time.Millisecond)
		ms := 1003 + i*731%2900
		all = append(all, served{i + 1, start, start.Add(time.Duration(ms) * time.Millisecond), ms})
	}
	slices.SortFunc(all, func(a, b served) int { return a.end.Compare(b.end) })
	return all
}

func combined(at time.Time) string {
	return `192.0.2.9 - - [` + at.Format(clfTime) + `] ` + line + ` 200 512 "-" ` + agent
}

func unixSeconds(at time.Time) string {
	return fmt.Sprintf("%d.%03d", at.Unix(), at.Nanosecond()/1e6)
}

// logWriter writes records as a program's manual lays them out.
type logWriter struct {
	name, format, header string
	other                string // a line of the same program that is not a request
	coarse, pathless     bool
	record               func(s served) string
}

var f = fmt.Sprintf

var logWriters = []logWriter{
	{name: "nginx", format: "access-log", coarse: true, other: `192.0.2.9 - - [14/Mar/2025:23:59:01 +0000] "\x16\x03\x01" 400 0 "-" "-" 9.000`,
		record: func(s served) string { return combined(s.end) + " " + s.seconds() }},
	{name: "nginx with msec and upstream times", format: "access-log", other: "2025/03/14 23:59:01 [notice] 1#1: start worker",
		record: func(s served) string {
			return combined(s.end) + f(" %s 0.001 %s 2.75", unixSeconds(s.end), s.seconds())
		}},
	{name: "nginx with keys", format: "access-log", record: func(s served) string {
		return f(`192.0.2.9 [%s] "shop.test" %s rt=%s status=200 msec=%s id=3000000000000`,
			s.end.Format(clfTime), line, s.seconds(), unixSeconds(s.end))
	}},
	{name: "nginx in JSON", format: "nginx", record: func(s served) string {
		return f(`{"time_local":"%s","msec":"%s","request":%s,"status":"200","request_time":"%s"}`,
			s.end.Format(clfTime), unixSeconds(s.end), line, s.seconds())
	}},
	{name: "Apache with a port, a counter and %D", format: "access-log",
		other: `::1 - - [14/Mar/2025:23:59:01 +0000] "OPTIONS * HTTP/1.0" 200 - "-" "Apache (internal dummy connection)" 80 0 1741996741000000 9`,
		record: func(s served) string {
			return combined(s.start) + f(" 443 %d %d %d", s.number, s.start.UnixMicro(), 1000*s.ms)
		}},
	{name: "ingress-nginx", format: "nginx-ingress", coarse: true, other: `I0314 23:59:01.000000 7 controller.go:190] "Backend reloaded"`,
		record: func(s served) string {
			return combined(s.end) + f(" 431 %s [shop-web-80] [] 10.0.0.1:80, 10.0.0.2:80 0, 512 0.001, 0.002 502, 200 9f2c", s.seconds())
		}},
	{name: "Traefik", format: "traefik", coarse: true, other: `2025-03-14T23:59:01Z INF Starting provider`,
		record: func(s served) string {
			return combined(s.start) + f(` %d "web@docker" "http://10.0.0.1:80" %dms`, s.number, s.ms)
		}},
	{name: "Traefik in JSON", format: "traefik", other: `{"level":"info","time":"2025-03-14T23:59:01Z","msg":"Starting"}`,
		record: func(s served) string {
			return f(`{"DownstreamStatus":200,"Duration":%d,"OriginDuration":7,"RequestCount":%d,"RequestMethod":"POST",`+
				`"RequestPath":"/a%%2Fb?x=1\u0026y=2","StartUTC":"%s","time":"%s"}`,
				s.ms*1e6, s.number, s.start.Format(time.RFC3339Nano), s.end.Format(time.RFC3339))
		}},
	{name: "HAProxy", format: "haproxy", other: `192.0.2.9:4000 [14/Mar/2025:23:59:01.000] fe/1: SSL handshake failure`,
		record: func(s served) string {
			return f(`192.0.2.9:4000 [%s] fe~ be/s1 0/0/1/7/%d 200 512 - - ---- 1/1/0/0/0 0/0 {shop.test|a "b"} %s 0/0/0/0/0 -/TLSv1.3`,
				s.start.Format("02/Jan/2006:15:04:05.000"), s.ms, line)
		}},
	{name: "HAProxy in CLF", format: "haproxy", coarse: true, record: func(s served) string {
		return f(`192.0.2.9 - - [%s] %s 200 512 "" "" 4000 195 "fe" "be" "s1" 0 0 1 7 %d ---- 1 1 0 0 0 0 0 "" ""`,
			s.start.Format(clfTime), line, s.ms)
	}},
	{name: "HAProxy for TCP", format: "haproxy-tcp", pathless: true, record: func(s served) string {
		return f(`192.0.2.9:4000 [%s] fe be/s1 0/1/%d 512 -- 1/1/0/0/0 0/0`,
			s.start.Format("02/Jan/2006:15:04:05.000"), s.ms)
	}},
	{name: "Envoy", format: "envoy", other: `[2025-03-14T23:59:01.000Z] "- - -" 0 - 9 9 90000 - "-" "-" "-" "-" "10.0.0.1:5432"`,
		record: func(s served) string {
			return f(`[%s] %s 200 - 0 512 %d 7 "-" %s "id" "shop.test" "10.0.0.1:80"`,
				s.start.Format(milliTime), line, s.ms, agent)
		}},
	{name: "Istio", format: "envoy", other: "[2025-03-14 23:59:01.000][1][info][main] starting", record: func(s served) string {
		details := []string{"via_upstream", "upstream_reset{connection termination}"}[s.number%2]
		return f(`[%s] %s 200 - %s - "-" 0 512 %d 7 "-" %s "id" "shop.test" "10.0.0.1:80" inbound|80|| - - - default`,
			s.start.Format(milliTime), line, details, s.ms, agent)
	}},
	{name: "Envoy in JSON", format: "envoy", other: `{"start_time":"2025-03-14T23:59:01.000Z","method":null,"response_code":0,"duration":9}`,
		record: func(s served) string {
			return f(`{"duration":%d,"method":"POST","path":"%s","response_code":200,"start_time":"%s","upstream_service_time":"7"}`,
				s.ms, target, s.start.Format(milliTime))
		}},
	{name: "Caddy", format: "caddy", other: `{"ts":1741996741.5,"logger":"http.log.error","msg":"EOF","duration":9.5,"status":502}`,
		record: func(s served) string { return caddyRecord(s, s.seconds()) }},
	{name: "Caddy in nanoseconds", format: "caddy", record: func(s served) string { return caddyRecord(s, strconv.Itoa(s.ms*1e6)) }},
	{name: "Caddy in words", format: "caddy", record: func(s served) string { return caddyRecord(s, f(`"%dms"`, s.ms)) }},
	{name: "Caddy's console", format: "caddy", other: "2025/03/14 23:59:01.000\tINFO\tserving", record: func(s served) string {
		return f("%s\t\x1b[34mINFO\x1b[0m\thttp.log.access.log0\thandled request\t"+
			`{"request": {"method": "POST", "uri": "%s"}, "duration": %s, "status": 200}`,
			s.end.Format("2006/01/02 15:04:05.000"), target, s.seconds())
	}},
	{name: "ALB", format: "aws-alb", record: func(s served) string {
		return f(`h2 %s app/lb/50dc 192.0.2.9:4000 10.0.0.1:80 0.001 %.3f 0.002 200 200 34 512 "POST https://shop.test:443%s HTTP/2.0" `+
			`%s - - arn:tg "Root=1" "-" "-" 0 %s "forward" "-" "-"`,
			s.end.Format(microTime), float64(s.ms-3)/1e3, target, agent, s.start.Format(microTime))
	}},
	{name: "classic ELB", format: "aws-elb", record: func(s served) string {
		return f(`%s lb 192.0.2.9:4000 10.0.0.1:80 0.000400 %.6f 0.000600 200 200 0 512 "POST http://shop.test:80%s HTTP/1.1" %s - -`,
			s.start.Format(microTime), float64(s.ms-1)/1e3, target, agent)
	}},
	{name: "NLB", format: "aws-nlb", coarse: true, pathless: true, record: func(s served) string {
		return f(`tls 2.0 %s net/lb/c6e7 g3d4 192.0.2.9:4000 10.0.0.1:443 %d 2 98 512 - arn:c - A tlsv12`,
			s.end.Format("2006-01-02T15:04:05"), s.ms)
	}},
	{name: "IIS, whose fields change", format: "iis", coarse: true,
		header: "#Software: Microsoft Internet Information Services 10.0\n#Fields: date time cs-method cs-uri-stem cs-uri-query sc-status time-taken",
		record: func(s served) string {
			if s.number%2 == 0 {
				return "#Fields: date time cs-method cs-uri-stem cs-uri-query sc-status time-taken\n" +
					f("%s POST /a%%2Fb x=1&y=2 200 %d", s.end.Format(time.DateTime), s.ms)
			}
			return "#Fields: date time time-taken cs-method cs-uri-stem cs-uri-query sc-status sc-bytes\n" +
				f("%s %d POST /a%%2Fb x=1&y=2 200 512", s.end.Format(time.DateTime), s.ms)
		}},
	{name: "IIS's own", format: "iis", coarse: true, record: func(s served) string {
		return f("192.0.2.9, -, %s, W3SVC1, WEB, 10.0.0.1, %d, 163, 512, 200, 0, POST, /a%%2Fb, x=1&y=2,",
			s.end.Format("01/02/06, 15:04:05"), s.ms)
	}},
	{name: "CloudFront", format: "cloudfront", coarse: true,
		header: "#Version: 1.0\n#Fields: date time x-edge-location cs-method cs-uri-stem sc-status cs-uri-query time-taken time-to-first-byte",
		record: func(s served) string {
			return f("%s\tFRA2\tPOST\t/a%%2Fb\t200\tx=1&y=2\t%s\t0.007",
				s.end.Format("2006-01-02\t15:04:05"), s.seconds())
		}},
	{name: "Tomcat's W3C", format: "w3c", coarse: true, header: "#Fields: date time cs-method cs-uri cs(User-Agent) sc-status time-taken",
		record: func(s served) string {
			return f("%s POST %s %s 200 %s", s.end.Format(time.DateTime), target, agent, s.seconds())
		}},
	{name: "JMeter", format: "jmeter", pathless: true, header: "timeStamp,elapsed,label,responseCode,responseMessage,threadName,Latency",
		other:  `1741996741000,9000,all,200,"Number of samples in transaction : 2, number of failing samples : 0",T 1-1,0`,
		record: func(s served) string { return f("%d,%d,page,200,OK,T 1-1,7", s.start.UnixMilli(), s.ms) }},
	{name: "JMeter in XML", format: "jmeter", pathless: true, header: "<?xml version=\"1.0\"?>\n<testResults version=\"1.2\">",
		record: func(s served) string {
			return f(`<sample t="9000" ts="%d" lb="all" rc="200" rm="Number of samples in transaction : 1">`+"\n"+
				`  <httpSample t="%d" lt="7" ts="%[1]d" s="true" lb="a &amp; b" rc="200" tn="T 1-1">`+"\n"+
				`    <httpSample t="5" ts="%[1]d" lb="logo" rc="200"/>`+"\n  </httpSample>\n</sample>", s.start.UnixMilli(), s.ms)
		}},
	{name: "vegeta", format: "vegeta", record: func(s served) string {
		return f(`{"attack":"","seq":%d,"code":200,"timestamp":"%s","latency":%d,"method":"POST","url":"http://shop.test%s"}`,
			s.number, s.start.Format(time.RFC3339Nano), s.ms*1e6, target)
	}},
	{name: "k6", format: "k6", other: `{"type":"Point","metric":"http_reqs","data":{"time":"2025-03-14T23:59:01Z","value":1}}`,
		record: func(s served) string {
			return f(`{"type":"Point","metric":"http_req_duration","data":{"time":"%s","value":%d,`+
				`"tags":{"method":"POST","status":"200","url":"http://shop.test%s"}}}`, s.end.Format(time.RFC3339Nano), s.ms, target)
		}},
	{name: "a program's own JSON", format: "json", other: `{"time":"2025-03-14T23:59:01Z","msg":"cache warmed","duration_ms":9}`,
		record: func(s served) string {
			return f(`{"time":"%s","method":"POST","path":"%s","status":200,"duration_ms":%d}`,
				s.start.Format(milliTime), target, s.ms)
		}},
}

func caddyRecord(s served, duration string) string {
	return f(`{"level":"info","ts":%s,"logger":"http.log.access.log0","msg":"handled request",`+
		`"request":{"method":"POST","uri":"%s","headers":{"Accept":["*/*"]}},"duration":%s,"status":200}`,
		unixSeconds(s.end), target, duration)
}

// prefixes are what collectors put around a line. Their times are all alike, and so of no use.
var prefixes = map[string]func(string) string{
	"bare":               func(l string) string { return l },
	"compose":            func(l string) string { return "web-1  | " + l },
	"compose in colour":  func(l string) string { return "\x1b[36mshop_web_1  |\x1b[0m " + l },
	"compose with times": func(l string) string { return "web-1  | 2025-03-15T00:00:00.000000000Z " + l },
	"kubectl":            func(l string) string { return "[pod/web-5d8f-x2/web] " + l },
	"kubectl with times": func(l string) string { return "2025-03-15T00:00:00.000000000+01:00 " + l },
	"a node's file":      func(l string) string { return "2025-03-15T00:00:00.000000000Z stdout F " + l },
	"journal":            func(l string) string { return "Mar  5 00:00:00 lb web[7]: " + l },
	"journal in ISO":     func(l string) string { return "2025-03-15T00:00:00+0000 lb web[7]: " + l },
	"journal in JSON": func(l string) string {
		return `{"__CURSOR":"s=1","MESSAGE":` + strconv.Quote(l) + `,"__REALTIME_TIMESTAMP":"1741996800000000"}`
	},
	"docker's file": func(l string) string {
		return `{"log":` + strconv.Quote(l+"\n") + `,"stream":"stdout","time":"2025-03-15T00:00:00.0Z"}`
	},
}

func (w logWriter) write(prefix func(string) string) string {
	text := w.header + "\n"
	for i, s := range someRequests() {
		if text += w.record(s) + "\n"; i%10 == 0 {
			text += w.other + "\n"
		}
	}
	var wrapped strings.Builder
	for l := range strings.FieldsFuncSeq(text, func(c rune) bool { return c == '\n' }) {
		wrapped.WriteString(prefix(l) + "\n")
	}
	return wrapped.String()
}

func sourceOf(text string) table.Source {
	return table.Source{Path: "-", Stdin: strings.NewReader(text)}
}

func TestEveryLogGivesTheSameRequests(t *testing.T) {
	for _, w := range logWriters {
		for name, prefix := range prefixes {
			t.Run(w.name+"/"+name, func(t *testing.T) {
				text := w.write(prefix)
				w.checkDurations(t, text)
				w.checkArrivals(t, text)
				if !w.pathless {
					checkPaths(t, text)
				}
			})
		}
	}
}

func (w logWriter) checkDurations(t *testing.T, text string) {
	want := table.Want{Quantity: table.Seconds, Role: table.Duration, Names: []string{"duration"}}
	data, err := table.Read(t.Context(), sourceOf(text), want)
	if err != nil {
		t.Fatal(err)
	}
	same := func(seconds float64, s served) bool { return math.Abs(seconds*1e3-float64(s.ms)) < 1e-6 }
	if !slices.EqualFunc(data.Series[0].Values, someRequests(), same) {
		t.Errorf("durations %v", data.Series[0].Values)
	}
	if read := data.Reading(0, 0); read.Format != w.format || w.other != "" && read.Skipped != 4 {
		t.Errorf("read as %+v", read)
	}
}

func (w logWriter) checkArrivals(t *testing.T, text string) {
	got, err := Read(t.Context(), sourceOf(text), Options{})
	all := someRequests()
	if err != nil || len(got.Gaps) != len(all)-1 {
		t.Fatalf("%d gaps, error %v", len(got.Gaps), err)
	}
	slices.SortFunc(all, func(a, b served) int { return a.number - b.number })
	tolerance := 1e-6
	if w.coarse {
		tolerance = 2
	}
	at := 0.0
	for i, gap := range got.Gaps {
		if at += gap; math.Abs(at-all[i+1].start.Sub(all[0].start).Seconds()) > tolerance {
			t.Fatalf("arrival %d is at %g s; read as %+v", i+1, at, got.Read)
		}
	}
}

func checkPaths(t *testing.T, text string) {
	got, err := ReadRequests(t.Context(), sourceOf(text), Options{})
	wrong := func(r Request) bool { return r.Method != http.MethodPost || r.Path != target }
	if err != nil || len(got.List) != len(someRequests()) || slices.ContainsFunc(got.List, wrong) {
		t.Errorf("requests %v, error %v", got.List[:min(2, len(got.List))], err)
	}
}

func TestRequestsAreAsTheClientSentThem(t *testing.T) {
	const at = "[14/Mar/2025:10:00:00 +0000] "
	for text, want := range map[string]string{
		at + `"GET /a\x22b\x5C\xC3\xA9 HTTP/1.1" 200 1`: `GET /a"b\é`,
		at + `"GET /a\"b c\" HTTP/1.1" 200 1`:           `GET /a"b c"`,
		at + `"GET http://shop.test?q HTTP/1.1" 200 1`:  "GET /?q",
		at + `"OPTIONS * HTTP/1.1" 200 1`:               "OPTIONS *",
		at + `"GET /old" 200 1`:                         "GET /old",
		at + `"CONNECT shop.test:443 HTTP/1.1" 200 1`:   "no request has",
		`[14/Mar/2025:10:00:00.195] fe be/s 0/0/1/2/3 200 1 - - ---- 1/1/0/0/0 0/0 "GET /a#22b HTTP/1.1"`: `GET /a"b`,
		`{"ts":1741946400.5,"method":"put","url":"\/\ud83d\ude00"}`:                                       "PUT /😀",
		`{"ts":1741946400.5,"method":"GET","path":"/a","query_count":3,"db":{"query":"select"}}`:          "GET /a",
		`{"ts":1741946400.5,"method":"GET","path":"/a","url":{"query":"b=1"}}`:                            "GET /a?b=1",
		`{"ts":1741946400.5,"method":"GET","path":"/a","http":{"query_string":"b=1"}}`:                    "GET /a?b=1",
		"timestamp,path\n2025-03-14T10:00:00Z,/a\\b":                                                      `GET /a\b`,
		"timestamp,latency\n2025-03-14T10:00:00Z,1":                                                       "does not have the requests' paths",
	} {
		got, err := ReadRequests(t.Context(), sourceOf(text), Options{})
		if err == nil && got.List[0].Method+" "+got.List[0].Path != want ||
			err != nil && !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, %v", text, got.List, err)
		}
	}
}

func TestALongRequestDoesNotStretchALog(t *testing.T) {
	start := time.Date(2025, 3, 14, 10, 0, 0, 0, time.UTC)
	var text strings.Builder
	for i := range 500 {
		s := served{end: start.Add(time.Duration(i) * 101 * time.Millisecond), ms: 5}
		if i == 250 {
			s.ms = 3_600_000
		}
		text.WriteString(caddyRecord(s, s.seconds()) + "\n")
	}
	got, err := Read(t.Context(), sourceOf(text.String()), Options{})
	if err != nil || slices.Max(got.Gaps) > 1 || len(got.Gaps) < 497 ||
		!strings.Contains(got.Warnings[0], "before the log began") {
		t.Errorf("%d gaps, warnings %q, error %v", len(got.Gaps), got.Warnings, err)
	}
}

func TestOneLogIsTakenFromAStreamOfSeveral(t *testing.T) {
	var text strings.Builder
	for _, s := range someRequests() {
		text.WriteString(f("proxy-1 | %s %d \"web\" \"http://10.0.0.1\" %dms\n", combined(s.start), s.number, s.ms))
		text.WriteString(f("web-1   | %s\n", combined(s.end)))
		text.WriteString(strings.Repeat(`db-1    | {"t":"2025-03-14T10:00:00Z","msg":"checkpoint"}`+"\n", 5))
	}
	logWriter{format: "traefik", coarse: true}.checkDurations(t, text.String())
	alike := strings.ReplaceAll(text.String(), `"web"`, "")
	if got, err := Read(t.Context(), sourceOf(alike), Options{}); err != nil || !strings.Contains(f("%s", got.Warnings), `"proxy", "web"`) {
		t.Errorf("warnings %q, error %v", got.Warnings, err)
	}
}

func FuzzReadRequests(fuzz *testing.F) {
	for _, w := range logWriters {
		text := w.header + "\n" + w.record(someRequests()[0]) + "\n" + w.other
		fuzz.Add(text)
		fuzz.Add(prefixes["compose with times"](text))
	}
	fuzz.Fuzz(func(t *testing.T, text string) {
		got, err := ReadRequests(t.Context(), sourceOf(text), Options{})
		for _, r := range got.List {
			if err != nil || !(r.Time >= 0) || r.Method == "" || r.Path != "*" && r.Path[0] != '/' {
				t.Errorf("%+v, %v", r, err)
			}
		}
		if recorded, _ := Read(t.Context(), sourceOf(text), Options{}); slices.ContainsFunc(recorded.Gaps, math.IsNaN) {
			t.Errorf("gaps %v", recorded.Gaps)
		}
	})
}
