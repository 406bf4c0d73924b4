package main

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"os"
	"strings"
)

const editedFeature = `{"geometry":{"x":-13627804.9,"y":4547085.9},"attributes":{"OBJECTID":%d,"address":"12 Market St","status":"open","value":1000}}`

// recorded compares an edit with a call to uploads, which is not recorded. The two
// have the same parameters and the same answer.
func (b *bench) recorded(ctx context.Context) ([]string, error) {
	s, token, err := b.signedIn(ctx, settings{accessLog: true})
	if err != nil {
		return nil, err
	}
	params := url.Values{
		"f": {"json"}, "token": {token},
		"features": {"[" + fmt.Sprintf(editedFeature, 123) + "]"},
	}
	var loads []load
	for _, operation := range []string{"uploads/register", "0/updateFeatures"} {
		l := load{server: s, path: services + "/Edited/FeatureServer/" + operation + "?" + params.Encode(), connections: 32}
		if answer, _, err := l.once(ctx); err != nil || !bytes.Contains(answer, []byte("updateResults")) {
			return nil, cmp.Or(err, fmt.Errorf("want an edit's results, and got %s", answer))
		}
		loads = append(loads, l)
	}
	return b.compare(ctx, loads[0], loads[1])
}

func (b *bench) recordedBatch(ctx context.Context) ([]string, error) {
	s, token, err := b.signedIn(ctx, settings{accessLog: true})
	if err != nil {
		return nil, err
	}
	features, results := make([]string, 1000), make([]string, 1000)
	for i := range features {
		features[i], results[i] = fmt.Sprintf(editedFeature, i+1), fmt.Sprintf(`{"objectId":%d,"success":true}`, i+1)
	}
	const formType = "application/x-www-form-urlencoded"
	form := url.Values{"f": {"json"}, "token": {token}, "features": {"[" + strings.Join(features, ",") + "]"}}.Encode()
	want := `{"updateResults":[` + strings.Join(results, ",") + "]}"
	script := fmt.Appendf(nil, "wrk.method = 'POST'; wrk.headers['Content-Type'] = %q; wrk.body = %q", formType, form)
	if err := errors.Join(os.WriteFile(b.file("Results"), []byte(want), 0o600), os.WriteFile(b.file("batch.lua"), script, 0o600)); err != nil {
		return nil, err
	}
	var loads []load
	for _, operation := range []string{"uploads/register", "0/updateFeatures"} {
		l := load{server: s, path: services + "/Batch/FeatureServer/" + operation, connections: 4, script: b.file("batch.lua")}
		var answer bytes.Buffer
		if _, err := fetch(ctx, &answer, http.MethodPost, s.url(l.path), strings.NewReader(form), "Content-Type", formType); err != nil || answer.String() != want {
			return nil, cmp.Or(err, fmt.Errorf("want an edit's results, and got %.200s", &answer))
		}
		loads = append(loads, l)
	}
	return b.compare(ctx, loads[0], loads[1])
}
