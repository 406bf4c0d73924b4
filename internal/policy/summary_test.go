package policy

import (
	"bytes"
	"encoding/binary"
	"errors"
	"io"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/iotest"
	"testing/synctest"
	"time"

	"github.com/arcgis-proxy/arcgis-proxy/config"
)

// wantOwn wants a layer's metadata to have each part, and nothing of the rival's.
func (s *shops) wantOwn(members string, parts ...string) {
	s.t.Helper()
	s.members = members + ","
	got := s.rebuilt("0", s.metadata(0))
	if strings.Contains(strings.ToLower(got), "rival") || slices.ContainsFunc(parts, func(part string) bool { return !strings.Contains(got, part) }) {
		s.t.Errorf("given %s\n got %s\nwant %s", members, got, parts)
	}
}

func TestListsOfValuesAreTheVisitors(t *testing.T) {
	renderer := func(members string) string {
		return `"drawingInfo":{"renderer":{"type":"uniqueValue",` + members + `}}`
	}
	const regions, names = `"uniqueValueInfos":[{"value":"north"},{"value":"rival"}]`, `"uniqueValueInfos":[{"value":"Bakery"},{"value":"Rival's"}]`
	for given, want := range map[string][]string{
		renderer(`"valueExpression":"return $feature.region;",` + regions):                                                        {`[{"value":"north"}]`},
		renderer(`"valueExpression":"Decode($feature.region, 'rival', 'rival', 'north')",` + regions):                             {`"simple"`},
		renderer(`"valueExpression":"IIf($feature.kind > 1, 'Bakery', $feature.name)",` + names):                                  {`[{"value":"Bakery"}]`, "defaultSymbol"},
		renderer(`"field1":"name",` + names):                                                                                      {`[{"value":"Bakery"}]`, "defaultSymbol"},
		renderer(`"field1":"kind","field2":"name","uniqueValueInfos":[{"value":"1,Bakery"},{"value":"2,Bakery"}]`):                {`[{"value":"1,Bakery"}]`},
		renderer(`"field1":"region","uniqueValueGroups":[{"classes":[{"label":"North, Rival","values":[["north"],["rival"]]}]}]`): {`[{"values":[["north"]]}]`},

		`"typeIdField":"name","types":[{"id":"Bakery"},{"id":"Rival's"}]`:                                                              {`"types":[{"id":"Bakery"}]`},
		`"templates":[{"name":"Rival","prototype":{"attributes":{"STATUS":"closed"}}},{"name":"Shop"}]`:                                {`"templates":[{"name":"Shop"}]`},
		`"templates":[{"name":"Rival","prototype":{"attributes":{"OWNER":"Rival"}}}]`:                                                  {`"name":"Shops","prototype":{"attributes":{"region":"north"}}`},
		`"typeIdField":"kind","types":[{"id":2,"name":"Mill","templates":[{"prototype":{"attributes":{"kind":2,"region":"rival"}}}]}]`: {`"name":"Mill","prototype":{"attributes":{"kind":2,"region":"north"}}`},
	} {
		newShops(t, nil).wantOwn(given, want...)
	}
	newShops(t, func(rule *config.LayerPolicy) { rule.Rows, rule.Where = nil, "region LIKE 'n%'" }).wantOwn(`"minScale":0`, `"code":"north"`)
}

const allRows = `"extent":{"xmin":-99,"ymin":-99,"xmax":99,"ymax":99,"spatialReference":{"wkid":4326}},"timeInfo":{"startTimeField":"built","timeExtent":[1,99]}`

func TestExtentsAreTheVisitors(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := newShops(t, nil)
		for range 2 {
			s.wantOwn(allRows, `"extent":{"spatialReference":{"wkid":4326},"xmax":3,"xmin":1,"ymax":4,"ymin":2}`, `"timeExtent":[10,20]`)
		}
		if len(s.reads) != 2 {
			t.Errorf("two calls made the reads %q, want one for each extent", s.reads)
		}
		s.regions = []any{"north", "east"}
		s.wantOwn(allRows, `"xmin":2`)

		time.Sleep(memoLifetime)
		s.before = func(string) error { return errors.New("down") }
		s.wantOwn(allRows, `"xmin":2`)
		s.regions = []any{"north", "west"}
		s.wantOwn(allRows, `{"spatialReference":{"wkid":4326},"xmax":"NaN"`, `"timeInfo":{"startTimeField":"built"}`)
		if len(s.reports) != 2 {
			t.Errorf("reported %q, want both failures", s.reports)
		}
	})
	if got := newShops(t, nil).rebuilt("", `{"fullExtent":{"xmin":99},"initialExtent":{"xmin":99},"layers":[{"id":0}]}`); strings.Contains(got, "99") {
		t.Errorf("the service is %s", got)
	}
}

func TestALayerThatTakesNoQueryIsNotAskedForASummary(t *testing.T) {
	s := newShops(t, nil)
	s.wantOwn(allRows+`,"capabilities":"Create"`, `"xmax":"NaN"`)
	if len(s.reads)+len(s.reports) > 0 {
		t.Errorf("read %q, and reported %q", s.reads, s.reports)
	}
}

func TestAViewThatIsNotSharedKeepsNoSummary(t *testing.T) {
	s := newShops(t, nil)
	s.members = allRows + ","
	for i := range 3 {
		view := s.view()
		if i != 1 {
			view.join = nil
		}
		if _, err := view.rebuildLayer(0, []byte(s.metadata(0))); err != nil || len(s.reads) != 2*(i+1) {
			t.Errorf("call %d: %v after the reads %q", i, err, s.reads)
		}
	}
}

func TestASchemaIsLearntOnceAndFittedLazily(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s, memory := newShops(t, nil), NewMemory()
		s.policy = New(slices.Concat(shopRules(nil), shopRules(nil)))
		s.policy.Remember(memory)
		s.before = func(string) error {
			time.Sleep(time.Second)
			return nil
		}
		var crowd sync.WaitGroup
		for range 200 {
			crowd.Go(func() { s.plan("0/query", "") })
		}
		crowd.Wait()
		first := s.policy.fits[0][0].Load()
		s.rebuilt("0", s.metadata(0))
		if s.policy.fits[0][0].Load() != first || s.policy.fits[0][1].Load() != nil {
			t.Error("want one fit, to the rule that applied")
		}

		s.policy = New(shopRules(func(rule *config.LayerPolicy) { rule.Fields = []string{"kind"} }))
		s.policy.Remember(memory)
		if l, err := s.view().layer(0); err != nil || l.shows("name") || len(s.reads) != 1 {
			t.Errorf("after a reload: %v, and the reads %q", err, s.reads)
		}
	})
}

func TestAllLayersNeedNoLookup(t *testing.T) {
	s := newShops(t, nil)
	s.members = allRows + `,"relationships":[{"id":8,"relatedTableId":3,"keyField":"OID"}],`
	got := s.rebuilt("layers", `{"layers":[`+s.metadata(0)+","+s.metadata(2)+`],"tables":[`+s.metadata(3)+`]}`)
	if len(s.reads) > 0 || strings.Count(got, `"relatedTableId":3`) != 2 || strings.Contains(got, "99") || !slices.Equal(s.reports, []string{"layer 2"}) {
		t.Errorf("got %s after the reads %q, with the reports %q", got, s.reads, s.reports)
	}
}

func filtered(s *shops, query string, answer []byte) ([]byte, error) {
	return io.ReadAll(s.plan("0/query", query).Filter(iotest.OneByteReader(bytes.NewReader(answer))))
}

func TestAQuerysAnswerHasOnlyTheVisitorsDomain(t *testing.T) {
	s := newShops(t, nil)
	for _, query := range []string{"outFields=name", "outFields=*&f=geojson"} {
		if s.plan("0/query", query).Filter != nil {
			t.Errorf("%s is read on its way, with no need", query)
		}
	}
	rows := `"features":[` + strings.Repeat(`{"attributes":{"fields":"\u00e9","n":1.50}},`, 3000) + `{}],"a":"fields","b":[{"name":"region"}]`
	got, err := filtered(s, "outFields=*", []byte("\ufeff{"+rows+`,"fields":[{"name":"REGION","defaultValue":"rival","domain":`+regionDomain+`}]}`))
	want := "{" + rows + `,"fields":[{"defaultValue":null,"domain":{"codedValues":[{"code":"north","name":"North"}],"type":"codedValue"},"name":"REGION"}]}` + "\n"
	if err != nil || string(got) != want {
		t.Errorf("got …%s, %v", got[max(0, len(got)-300):], err)
	}
	if _, err := filtered(s, "outFields=*", []byte(`{"features":[{}`)); err == nil {
		t.Error("an answer that was cut short reads as whole")
	}
}

// sized writes a member of a message in protocol buffers.
func sized(member uint64, parts ...string) string {
	content := strings.Join(parts, "")
	return string(binary.AppendUvarint(binary.AppendUvarint(nil, member<<3|2), uint64(len(content)))) + content
}

func pbfAnswer(domain string) []byte {
	const varint, fixed = "\x10\x84\x01", "\x19abcdefgh"
	feature := sized(15, sized(5, strings.Repeat("row", 20_000)))
	return []byte(sized(1, "v") + sized(2, sized(1, sized(5, "kept"), fixed, sized(13, sized(1, "region"), varint, domain), feature)))
}

func TestAnAnswerInProtocolBuffersLosesItsDomains(t *testing.T) {
	s, blank := newShops(t, nil), func(text string) string { return sized(15, strings.Repeat("\x00", len(text))) }
	answer := pbfAnswer(sized(5, regionDomain) + sized(6, "rival"))
	if got, err := filtered(s, "outFields=*&f=pbf", answer); err != nil || !bytes.Equal(got, pbfAnswer(blank(regionDomain)+blank("rival"))) {
		t.Errorf("got %.300q, %v", got, err)
	}
	if _, err := filtered(s, "outFields=*&f=pbf", answer[:60]); err == nil {
		t.Error("an answer that was cut short reads as whole")
	}
}

func FuzzAnswerFields(f *testing.F) {
	f.Add([]byte(`{"fields":[{"name":"region","domain":` + regionDomain + `},1]}`))
	f.Add([]byte(sized(2, sized(1, sized(13, sized(5, "a"))))))
	f.Fuzz(func(t *testing.T, answer []byte) {
		got, err := filtered(newShops(t, nil), "outFields=*&f=pbf", answer)
		if err == nil && bytes.HasPrefix(answer, []byte{2<<3 | 2}) && len(got) != len(answer) {
			t.Errorf("%q became %q", answer, got)
		}
	})
}
