package main

import (
	"bytes"
	"cmp"
	"context"
	"fmt"
	"net/url"
)

// recorded compares an edit with a call to uploads, which is not recorded. The two
// have the same parameters and the same answer.
func (b *bench) recorded(ctx context.Context) ([]string, error) {
	s, token, err := b.signedIn(ctx, settings{accessLog: true})
	if err != nil {
		return nil, err
	}
	params := url.Values{
		"f": {"json"}, "token": {token},
		"features": {`[{"geometry":{"x":-13627804.9,"y":4547085.9},"attributes":{"OBJECTID":123,"address":"12 Market St","status":"open","value":1000}}]`},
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
