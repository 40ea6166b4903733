TOOLS := $(CURDIR)/.cache/bin
export PATH := $(TOOLS):$(PATH)

.PHONY: build test lint generate check-generated

build:
	CGO_ENABLED=0 go build -o idp ./cmd/idp

# GOTESTFLAGS passes flags to go test, as in `make test GOTESTFLAGS=-race`.
test:
	test/setup.sh
	test/run.sh $(GOTESTFLAGS)

lint: $(TOOLS)
	go vet ./...
	golangci-lint run
	npx eslint .
	npx tsc -p jsconfig.json

generate: $(TOOLS)
	templ fmt web internal
	templ generate

check-generated: $(TOOLS)
	@sum() { find web internal -name '*templ' -o -name '*_templ.go' | sort | xargs cat | cksum; }; \
	before=$$(sum); $(MAKE) -s generate && [ "$$before" = "$$(sum)" ] || \
	{ echo "the generated code was stale; commit what make generate wrote"; exit 1; }
	go mod tidy -diff

$(TOOLS): tools/go.mod tools/go.sum
	GOBIN=$(TOOLS) go -C tools install tool
	touch $@
