package browser

import (
	"encoding/json"
	"fmt"
	"testing"

	"github.com/arcgis-proxy/arcgis-proxy/internal/testkit/proxytest"
)

// page is one visitor's tab, in a browser profile of its own.
type page struct {
	t      *testing.T
	driver *driver
	id     int
}

// openPage loads the app from the origin that serves [appHandler].
func openPage(t *testing.T, origin string) *page {
	t.Helper()
	return openPageAt(t, origin, "/")
}

// openSmallPage is [openPage] with a window that has room for the Editor and little more.
func openSmallPage(t *testing.T, origin string) *page {
	t.Helper()
	p := openPage(t, origin)
	p.do("setViewportSize", object{"width": 640, "height": 520})
	return p
}

func openPageAt(t *testing.T, origin, path string) *page {
	t.Helper()
	p := &page{t: t, driver: sharedDriver(t)}
	options := object{"files": origin + filesPath, "width": 880, "height": 520, "patience": 2 * proxytest.Patience.Milliseconds()}
	if err := p.driver.send(&p.id, "open", options); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		defer func() { _ = p.driver.send(nil, "close", p.id) }()
		if t.Failed() {
			t.Logf("the browser saw:\n%v", p.record())
			p.screenshot("failure")
		}
	})
	p.do("goto", origin+path)
	return p
}

// do calls a method of Playwright's Page, such as "fill" or "mouse.click".
func (p *page) do(method string, args ...any) {
	p.t.Helper()
	p.ask(nil, method, args...)
}

// ask is [page.do] for a method that returns something.
func (p *page) ask(result any, method string, args ...any) {
	p.t.Helper()
	if err := p.driver.send(result, "page", append([]any{p.id, method}, args...)...); err != nil {
		p.t.Fatalf("%s%v: %v", method, args, err)
	}
}

// editor takes a step of test/js/editor-steps.js, and decodes its value into result unless that is nil.
func (p *page) editor(result any, step string, args ...any) {
	p.t.Helper()
	if err := p.driver.send(result, "editor", append([]any{p.id, step}, args...)...); err != nil {
		p.t.Fatalf("in the Editor, %s: %v", step, err)
	}
}

// save takes one of the Editor's steps that save, and wants no error shown.
func (p *page) save(step string) {
	p.t.Helper()
	var shown string
	if p.editor(&shown, step); shown != "" {
		p.t.Fatalf("after %s, the Editor says %q", step, shown)
	}
}

// sdkError is what the SDK rejected a promise with. Its Name is "dialog" if the
// SDK opened its sign-in dialog instead.
type sdkError struct {
	Name, Message string
	Status        int
}

// try calls one of the actions in app.js, and decodes its value into result unless that is nil.
func (p *page) try(result any, action string, args ...any) *sdkError {
	p.t.Helper()
	list, err := json.Marshal(append([]any{action}, args...))
	if err != nil {
		p.t.Fatal(err)
	}
	outcome := struct {
		Value any
		Error *sdkError
	}{Value: result}
	p.ask(&outcome, "evaluate", fmt.Sprintf("app(...%s)", list))
	return outcome.Error
}

// call is [page.try] for an action that must succeed.
func (p *page) call(result any, action string, args ...any) {
	p.t.Helper()
	if err := p.try(result, action, args...); err != nil {
		p.t.Fatalf("%s%v: %+v", action, args, *err)
	}
}

// screenshot returns what the visitor sees.
func (p *page) screenshot(name string) proxytest.Picture {
	p.t.Helper()
	var data []byte
	p.ask(&data, "screenshot")
	return proxytest.DecodePicture(p.t, name, data)
}
