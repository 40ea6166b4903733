TOOLS := $(CURDIR)/.cache/bin
export PATH := $(TOOLS):$(PATH)

VERSION ?= $(shell git describe --tags --always --dirty)
TARGETS ?= linux/amd64 linux/arm64 darwin/amd64 darwin/arm64
FUZZTIME ?= 3m

.PHONY: build test lint generate check-generated bench scale soak fuzz dist

build:
	CGO_ENABLED=0 go build -o idp ./cmd/idp

# GOTESTFLAGS passes flags to go test, as in `make test GOTESTFLAGS=-race`.
test:
	test/setup.sh
	test/run.sh $(GOTESTFLAGS)

# BENCHFLAGS takes -rounds N, -each 10s, -only PATTERN and -chart FILE.
bench:
	test/setup.sh
	go test ./test/bench -v -run '^$$' -bench Server -benchtime 1x -timeout 1h $(BENCHFLAGS)

scale:
	test/setup.sh
	go test ./test/bench -v -run '^$$' -bench Scale -benchtime 1x -timeout 1h

soak:
	test/setup.sh
	IDP_TEST_SOAK=1 go test ./test/faults -v -count=1 -timeout 1h

# By default, shortening one new input may take a minute of that time.
fuzz:
	@git grep -o '^func Fuzz[A-Za-z]*' | while IFS=: read -r file target; do \
	  go test ./$$(dirname $$file) -run '^$$' -fuzz "^$${target#func }$$" -fuzztime $(FUZZTIME) -fuzzminimizetime 1s || exit; \
	done

dist:
	rm -rf dist
	tools/dist.sh dist $(VERSION) $(TARGETS)

lint: $(TOOLS)
	go vet ./...
	go vet -vettool=$(TOOLS)/plain ./...
	golangci-lint run
	go -C tools vet ./plain
	go -C tools test ./plain
	cd tools && golangci-lint run --config ../.golangci.yml ./plain
	go -C test/fosite vet .
	cd test/fosite && golangci-lint run --config ../../.golangci.yml .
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

$(TOOLS): tools/go.mod tools/go.sum tools/plain/main.go
	GOBIN=$(TOOLS) go -C tools install -ldflags='-s -w' tool
	touch $@
