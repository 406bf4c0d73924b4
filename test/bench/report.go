package main

import (
	"bufio"
	"context"
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"os"
	"os/exec"
	"reflect"
	"time"
)

// sumInJQ is "report --by visitor,route", less the edits. It streams, as the report does.
const sumInJQ = `reduce (inputs | select(.msg == "request")) as $l ({};
  ($l.visitor + " " + $l.route) as $key | .[$key] as $sum | .[$key] = {
    visitor: $l.visitor, route: $l.route, requests: ($sum.requests + 1), bytes: ($sum.bytes + $l.bytes),
    refused: ($sum.refused + if $l.outcome == "refused" then 1 else 0 end),
    cached: ($sum.cached + if $l.cache == "hit" then 1 else 0 end),
    credits: ($sum.credits + $l.cost_credits), usd: ($sum.usd + $l.cost_usd), last_used: $l.time}) | [.[]]`

func (b *bench) reportTable() table {
	return table{[]string{"Summing a log", "CPU", "CPU for jq", "Times as fast"}, []row{
		{"200,000 lines", b.summed(200_000)},
		{"2 million lines", b.summed(2_000_000)},
	}}
}

func (b *bench) summed(lines int) measurement {
	return func(ctx context.Context) ([]string, error) {
		log := b.file("summed.log")
		defer os.Remove(log)
		if err := writeLog(log, lines); err != nil {
			return nil, err
		}
		var ours, theirs, ratios []float64
		for range b.rounds {
			our, ourSums, err := runSum(ctx, b.binary, "report", "--by", "visitor,route", "--format", "json", log)
			if err != nil {
				return nil, err
			}
			their, theirSums, err := runSum(ctx, "jq", "-n", sumInJQ, log)
			if err != nil {
				return nil, err
			}
			if !reflect.DeepEqual(ourSums, theirSums) {
				return nil, fmt.Errorf("the report has %v, and jq has %v", ourSums, theirSums)
			}
			ours, theirs, ratios = append(ours, our), append(theirs, their), append(ratios, their/our)
		}
		return []string{fmt.Sprintf("%.2f s", middle(ours)), fmt.Sprintf("%.2f s", middle(theirs)), times(middle(ratios))}, nil
	}
}

type logSum struct {
	Visitor, Route                   string
	Requests, Refused, Cached, Bytes int64
}

// runSum returns the CPU seconds that a command took, and the rows that it printed.
func runSum(ctx context.Context, name string, args ...string) (float64, map[logSum]bool, error) {
	cmd := exec.CommandContext(ctx, name, args...)
	out, err := cmd.Output()
	if err != nil {
		return 0, nil, fmt.Errorf("%s: %w", name, err)
	}
	var rows []logSum
	err = json.Unmarshal(out, &rows)
	sums := map[logSum]bool{}
	for _, row := range rows {
		sums[row] = true
	}
	return (cmd.ProcessState.UserTime() + cmd.ProcessState.SystemTime()).Seconds(), sums, err
}

// writeLog writes a month of requests by 20 visitors on two routes.
func writeLog(name string, lines int) error {
	file, err := os.Create(name)
	if err != nil {
		return err
	}
	defer file.Close()
	out, r := bufio.NewWriter(file), rand.New(rand.NewPCG(1, 2))
	start := time.Date(2027, 1, 1, 0, 0, 0, 0, time.UTC)
	for i := range lines {
		route, service, operation := "parks", fmt.Sprintf("Parks/FeatureServer/%d", r.IntN(8)), "query"
		ending := `"outcome":"served","status":200,"cache":"miss"`
		switch r.IntN(10) {
		case 0:
			route, service, operation = "geocode", "World/GeocodeServer", "findAddressCandidates"
			ending = `"outcome":"served","status":200,"cost_credits":0.04,"cost_usd":0.004`
		case 1:
			ending = `"outcome":"refused","status":429,"reason":"PROXY_RATE_LIMITED"`
		case 2, 3, 4:
			ending = `"outcome":"served","status":200,"cache":"hit"`
		}
		at := start.Add(30 * 24 * time.Hour / time.Duration(lines) * time.Duration(i)).Add(time.Duration(r.IntN(1e9)))
		fmt.Fprintf(out, `{"level":"info","time":%q,"msg":"request","request_id":"%024x","address":"203.0.113.%d","visitor":"staff:user%d",`+
			`"method":"GET","path":"/%s/rest/services/%s/%s","route":%[5]q,"guard":"site","operation":%[7]q,%s,`+
			`"bytes":%d,"seconds":%.9f,"attempts":1,"upstream_seconds":%.9f}`+"\n",
			at.Format(time.RFC3339Nano), r.Uint64(), r.IntN(256), r.IntN(20), route, service, operation, ending, r.IntN(50_000), r.Float64(), r.Float64())
	}
	return out.Flush()
}
