# make build    compile bin/arcgis-proxy
# make test     run every test; RACE=1 adds the race detector, PKG=./config narrows
# make lint     check the Go and the JavaScript
# make demo     run the proxy against a simulated ArcGIS

SHELL := bash
.SHELLFLAGS := -eu -o pipefail -c

PKG ?= ./...
JS := test/js
JS_DEPS := $(JS)/node_modules/.package-lock.json

.PHONY: build test lint lint-go lint-js demo

build:
	CGO_ENABLED=0 go build -trimpath -o bin/arcgis-proxy ./cmd/arcgis-proxy

# The suites that need Node are skipped, with a notice, if their packages
# cannot be installed.
test:
	@if command -v npm >/dev/null; then $(MAKE) -s $(JS_DEPS) || echo "npm ci failed; going on without it"; fi
	go test -json -timeout 30m $(if $(filter 1,$(RACE)),-race) $(PKG) | go run ./tools/testreport

lint: lint-go lint-js

lint-go: bin/golangci-lint
	bin/golangci-lint run --allow-serial-runners ./...
	go vet ./...
	go mod tidy -diff

lint-js: $(JS_DEPS)
	$(JS)/node_modules/.bin/tsc --project $(JS)/tsconfig.json
	$(JS)/node_modules/.bin/eslint --config $(JS)/eslint.config.js --max-warnings 0 .

demo:
	go run ./cmd/demo

# The linter has a module of its own, so its dependencies are not the proxy's.
bin/golangci-lint: tools/lint/go.mod tools/lint/go.sum
	go -C tools/lint build -o ../../$@ github.com/golangci/golangci-lint/v2/cmd/golangci-lint
	@touch $@

$(JS_DEPS): $(JS)/package.json $(JS)/package-lock.json
	@echo "Installing the ArcGIS clients and Koop for the tests. This takes a few minutes, once."
	cd $(JS) && npm ci
