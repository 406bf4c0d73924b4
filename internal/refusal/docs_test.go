package refusal

import (
	"go/ast"
	"go/parser"
	"go/token"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
)

// declaredReasons reads the package's source, so that no list needs keeping.
func declaredReasons(t *testing.T) []Reason {
	t.Helper()
	names, err := filepath.Glob("*.go")
	if err != nil {
		t.Fatal(err)
	}
	var reasons []Reason
	for _, name := range names {
		if strings.HasSuffix(name, "_test.go") {
			continue
		}
		file, err := parser.ParseFile(token.NewFileSet(), name, nil, 0)
		if err != nil {
			t.Fatal(err)
		}
		for node := range ast.Preorder(file) {
			spec, ok := node.(*ast.ValueSpec)
			if !ok {
				continue
			}
			typ, _ := spec.Type.(*ast.Ident)
			typed := typ != nil && typ.Name == "Reason"
			for _, value := range spec.Values {
				for node := range ast.Preorder(value) {
					if literal, ok := node.(*ast.BasicLit); ok {
						if text, _ := strconv.Unquote(literal.Value); typed || strings.HasPrefix(text, "PROXY_") {
							reasons = append(reasons, Reason(text))
						}
					}
				}
			}
		}
	}
	if len(reasons) == 0 {
		t.Fatal("found no Reason constants")
	}
	return reasons
}

func readPage(t *testing.T) string {
	t.Helper()
	page, err := os.ReadFile("../../docs/reference/refusals.md")
	if err != nil {
		t.Fatal(err)
	}
	return string(page)
}

func TestPageListsEveryReason(t *testing.T) {
	spelling := regexp.MustCompile(`^PROXY(_[A-Z]+)+$`)
	want := map[string]string{}
	for _, reason := range declaredReasons(t) {
		if want[string(reason)] != "" || !spelling.MatchString(string(reason)) {
			t.Errorf("%q is declared twice, or is not spelled PROXY_LIKE_THIS", reason)
		}
		if (Kind{Reason: reason}).Fix() == "" {
			t.Errorf("%s has no fix; add its row, and run `go run ./tools/generate`", reason)
		}
		want[string(reason)] = strconv.Itoa(reason.Status())
	}
	row := regexp.MustCompile("^\\| `(\\w+)` \\| (\\d+) \\| [^|]+ \\| [^|]+ \\|$")
	got := map[string]string{}
	for line := range strings.Lines(readPage(t)) {
		if !strings.HasPrefix(line, "| `PROXY_") {
			continue
		}
		cells := row.FindStringSubmatch(strings.TrimSpace(line))
		if cells == nil || got[cells[1]] != "" {
			t.Fatalf("want one row a reason, with its status, cause and fix: %s", line)
		}
		got[cells[1]] = cells[2]
	}
	if diff := cmp.Diff(want, got); diff != "" {
		t.Errorf("statuses (-source +docs/reference/refusals.md):\n%s", diff)
	}
}

func TestEachCaseHasItsOwnFix(t *testing.T) {
	source, err := os.ReadFile("case.go")
	if err != nil {
		t.Fatal(err)
	}
	var declared, listed []string
	for _, m := range regexp.MustCompile(`Case = "(\w+)"`).FindAllStringSubmatch(string(source), -1) {
		declared = append(declared, m[1])
		if fix := (Kind{NoRoute, Case(m[1])}).Fix(); fix == "" || fix == (Kind{Reason: NoRoute}).Fix() {
			t.Errorf("%s has no fix; add its row, and run `go run ./tools/generate`", m[1])
		}
	}
	for _, m := range regexp.MustCompile("(?m)^\\| `([a-z_]+)` \\|[^|]+\\|[^|]+\\|\r?$").FindAllStringSubmatch(readPage(t), -1) {
		listed = append(listed, m[1])
	}
	if diff := cmp.Diff(declared, listed); diff != "" || len(declared) == 0 {
		t.Errorf("cases (-source +docs/reference/refusals.md):\n%s", diff)
	}
}

func TestTheVisitorIsNotToldTheCase(t *testing.T) {
	plain, inCase := serve(New(NoRoute, "No.")), serve(New(NoRoute, "No.").In(OutsidePolicy))
	if plain.Body.String() != inCase.Body.String() || !cmp.Equal(plain.Header(), inCase.Header()) {
		t.Errorf("got %v %s", inCase.Header(), inCase.Body)
	}
}

func TestPageShowsTheRealEnvelope(t *testing.T) {
	example := serve(New(OperationDenied, "This route does not allow the operation addFeatures.")).Body.String()
	if !strings.Contains(readPage(t), strings.TrimSpace(example)) {
		t.Errorf("docs/reference/refusals.md does not show %s", example)
	}
}
