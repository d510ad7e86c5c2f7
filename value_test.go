package headroom_test

import (
	"encoding/json"
	"fmt"
	"math"
	"testing"

	"github.com/headroom/headroom"
)

func ExampleEstimate() {
	atLeast := headroom.Estimate{Value: 32, SE: headroom.Unknown(), Low: 29, High: headroom.Float(math.Inf(1))}
	text, _ := json.Marshal(atLeast)
	fmt.Println(string(text), atLeast.Covers(1000), atLeast.Covers(28))
	// Output: {"value":32,"se":null,"low":29,"high":null} true false
}

func ExampleInvalid() {
	fmt.Println(headroom.Invalid("%q is not a number", "x").Try("remove the row").At("a.csv", 3))
	// Output: a.csv:3: "x" is not a number; remove the row
}

func TestNullReadsAsUnknownAndZeroAsZero(t *testing.T) {
	var e headroom.Estimate
	if err := json.Unmarshal([]byte(`{"value":0,"se":null}`), &e); err != nil {
		t.Fatal(err)
	}
	if !e.Value.Known() || e.SE.Known() {
		t.Errorf("got %+v", e)
	}
}

func TestWarningsAreAListWithoutRepeats(t *testing.T) {
	var w headroom.Warnings
	if text, _ := json.Marshal(w); string(text) != "[]" {
		t.Errorf("no warnings = %s", text)
	}
	w.Addf("step %d", 1)
	w.Add("step 1", "step 2")
	if text, _ := json.Marshal(w); string(text) != `["step 1","step 2"]` {
		t.Errorf("warnings = %s", text)
	}
}
