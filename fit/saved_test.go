package fit_test

import (
	"bytes"
	"encoding/json"
	"math"
	"os"
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"

	"github.com/headroom/headroom/fit"
)

func TestASavedFitPredictsAsTheFreshOne(t *testing.T) {
	fresh := fitSpeedup(t, profiled(1, doubling, 3, paperCurve), fit.SpeedupOptions{})
	plain, err := json.MarshalIndent(fresh, "", " ")
	if err != nil {
		t.Fatal(err)
	}
	windows, _ := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(strings.ReplaceAll(string(plain), "\n", "\r\n"))
	for name, text := range map[string]string{"plain": string(plain), "UTF-16": windows, "in a profile": `{"levels": [], "fit": ` + string(plain) + "}"} {
		var again fit.SpeedupResult
		saved, err := fit.Read(name, strings.NewReader(text), fit.KindQueue, fit.KindSpeedup)
		if err != nil || saved.Decode(&again) != nil {
			t.Fatalf("%s: %v", name, err)
		}
		got, want := again.Throughput(saved.Best, 20), fresh.Throughput(fresh.Best, 20)
		if got.Value != want.Value || !(math.Abs(float64(got.Low/want.Low-1)) < 1e-6 && got.Low < got.Value) {
			t.Errorf("%s: predicts %+v, want %+v", name, got, want)
		}
	}
}

func TestVersion1StaysReadable(t *testing.T) {
	var speedup fit.SpeedupResult
	saved, err := fit.Open("testdata/speedup-v1.json", fit.KindSpeedup)
	if err != nil || saved.Decode(&speedup) != nil {
		t.Fatal(err)
	}
	if got := speedup.Throughput("piecewise", 64); !got.High.Known() || !got.Covers(paperCurve(64)) {
		t.Errorf("throughput %+v", got)
	}
	var service fit.ServiceResult
	if saved, err = fit.Open("testdata/service-v1.json", fit.KindService); err != nil || saved.Decode(&service) != nil {
		t.Fatal(err)
	}
	if service.Best != "lognormal" || service.Sample.Resolution != 0.001 {
		t.Errorf("%s, %+v", service.Best, service.Sample)
	}
}

func TestReadNamesTheFault(t *testing.T) {
	const head = `{"format_version": 1, "kind": "speedup", "best": "usl"`
	for text, want := range map[string]string{
		"":                  "f.json: the file is empty",
		"{\n\nm,throughput": "f.json:3:",
		"[1]":               "array",
		`{"ok": 5}`:         "not a saved fit",
		`{"fit": null}`:     "has no fit",
		`{"format_version": 2, "kind": "speedup", "models": 7}`: "format_version 2 is newer",
		`{"format_version": 1, "kind": "service"}`:              "output of headroom fit speedup",
		head + `}`: "not among the models",
		head + `, "models": {"usl": {"params": {"beta": {}}}}}`:   `lacks "beta"`,
		head + `, "models": {"usl": {"draws": {"beta": "1 x"}}}}`: `is "x"`,
	} {
		_, err := fit.Read("f.json", strings.NewReader(text), fit.KindSpeedup)
		wantInputError(t, err, want)
	}
	_, err := fit.Open("testdata/absent.json")
	wantInputError(t, err, "testdata/absent.json")
}

func TestPropagateOpensWhereDrawsHaveNoAnswer(t *testing.T) {
	model := fit.Model{Optimum: map[string]float64{"mu": 100}, Draws: fit.Draws{}}
	for i := range 199 {
		model.Draws["mu"] = append(model.Draws["mu"], float64(i+1))
	}
	if got := model.Propagate(func(p map[string]float64) float64 { return p["mu"] }); math.Abs(float64(got.Low-5)) > 1e-9 || math.Abs(float64(got.High-195)) > 1e-9 {
		t.Errorf("%+v, want 5 to 195", got)
	}
	response := func(p map[string]float64) float64 { return 1 / max(0, p["mu"]-20) }
	if got := model.Propagate(response); got.Value != 1.0/80 || !got.Low.Known() || got.High.Known() {
		t.Errorf("%+v, want no upper bound", got)
	}
}

func FuzzRead(f *testing.F) {
	sample, err := os.ReadFile("testdata/speedup-v1.json")
	if err != nil {
		f.Fatal(err)
	}
	f.Add(sample)
	f.Add([]byte(`{"fit":{"format_version":1,"kind":"speedup","best":"usl","models":{"usl":{"draws":{"alpha":"1 2","beta":"3"}}}}}`))
	f.Fuzz(func(t *testing.T, text []byte) {
		var result fit.SpeedupResult
		saved, err := fit.Read("f.json", bytes.NewReader(text))
		if err == nil {
			err = saved.Decode(&result)
		}
		if err != nil {
			wantInputError(t, err, "f.json")
			return
		}
		if got := result.Throughput(result.Best, 8); got.Low > got.High {
			t.Errorf("%+v", got)
		}
	})
}
