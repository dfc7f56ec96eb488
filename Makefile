# `sam build` runs the checkout's Makefile in a copy without .git, so Git is asked where the Makefile is.
# With no answer, a program names itself after its own content.
VERSION ?= $(shell git -C "$$(dirname "$(strip $(MAKEFILE_LIST))")" describe --tags --always --dirty 2>/dev/null)
LDFLAGS := -s -w -X github.com/payhook-dev/payhook/internal/platform/version.stamp=$(VERSION)
LINTER := github.com/golangci/golangci-lint/v2/cmd/golangci-lint@v2.15.0
SAM := aws-sam-cli==1.170.0 cfn-lint==1.58.0

LAMBDA_OS ?= linux
LAMBDA_ARCH ?= arm64
PLATFORMS ?= linux/amd64 linux/arm64 darwin/amd64 darwin/arm64 windows/amd64
DIST ?= dist
EVENT ?= events/stripe.json
FUZZTIME ?= 20s
BENCH ?= lambda burst read push cost decode

.PHONY: build demo dev test test-deployed lint invoke invoke-emulator bench soak fuzz dist

build: ## bin/payhook
	go build -ldflags '$(LDFLAGS)' -o bin/payhook ./cmd/payhook

demo: build ## shuffled, repeated and forged events, and the access that results
	bin/payhook demo

dev: build ## the local server
	bin/payhook dev

# The race detector makes the long tests of commands, sizes and orders ten times slower, so they run without it.
LONG = ./internal/operator/cli ./internal/service/ledger
test: export GORACE = atexit_sleep_ms=0
test: ## every test, on DynamoDB Local
	go -C client test -race -count=1 ./...
	scripts/with-services go test -race -short -count=1 -timeout 30m \
		$$(go list ./internal/... | grep -vF $(LONG:./%=-e /%))
	scripts/with-services go test -count=1 -timeout 30m ./test/... ./internal/store $(LONG)
	go -C test/browser test -count=1 -v ./... # -v, so that it says if it found no browser

test-deployed: build ## the stack, deployed by the SAM CLI to the AWS emulator MiniStack
	sam=$$(scripts/python-env $(SAM)) && \
	ministack=$$(scripts/python-env ministack==1.5.33 aws-sam-translator==1.115.0) && \
	PAYHOOK_TEST_SAM=$$sam PAYHOOK_TEST_MINISTACK=$$ministack go test -count=1 -timeout 40m -v ./test/deployed -run '$(RUN)'

lint: ## go vet, golangci-lint, Biome, the TypeScript compiler, ruff, mypy and cfn-lint
	for module in . bench client examples/go test/browser; do \
		(cd $$module && go vet ./... && go run $(LINTER) run) || exit; \
	done
	scripts/lint-typescript
	scripts/lint-python
	"$$(scripts/python-env $(SAM))/cfn-lint" template.yaml

invoke: ## EVENT, signed afresh, through `sam local invoke`
	scripts/with-services go run ./test/invoke -sam $(EVENT)

invoke-emulator: ## the same without SAM or Docker
	scripts/with-services go run ./test/invoke $(EVENT)

# Each part gets a new DynamoDB Local, so that no part's figures depend on another's.
bench: ## the figures in docs/contributing/benchmarks.md and docs/cost.md
	for part in $(BENCH); do scripts/with-services go -C bench run . -baseline '$(BASELINE)' $$part || exit; done

soak: ## 100,000 deliveries with a fifth of DynamoDB calls failing, and hard kills
	scripts/with-services go test -count=1 -timeout 3h -v ./test/faults -run TestFaults -soak

fuzz: ## each fuzz target for FUZZTIME
	scripts/fuzz $(FUZZTIME)

dist: ## release archives and their checksums
	VERSION='$(or $(VERSION),unversioned)' LDFLAGS='$(LDFLAGS)' DIST='$(DIST)' PLATFORMS='$(PLATFORMS)' scripts/dist

# SAM's targets, named after the functions' logical ids.
bootstrap = CGO_ENABLED=0 GOOS=$(LAMBDA_OS) GOARCH=$(LAMBDA_ARCH) go build -trimpath -buildvcs=false -tags lambda.norpc \
	-ldflags '$(LDFLAGS)' -o "$(ARTIFACTS_DIR)/bootstrap" ./functions/$(1)

# Checks plans.toml, if there is one, for a function that works out access.
catalog = CGO_ENABLED=0 GOOS= GOARCH= go run -trimpath ./cmd/catalog "$(ARTIFACTS_DIR)"

build-WebhookFunction:
	$(call bootstrap,webhook)

build-ApiFunction:
	$(catalog)
	$(call bootstrap,api)

build-WriteFunction:
	$(catalog)
	$(call bootstrap,write)

build-NotifyFunction:
	$(catalog)
	$(call bootstrap,notify)

build-DeliverFunction:
	$(call bootstrap,deliver)

build-SweepFunction:
	$(catalog)
	$(call bootstrap,sweep)

build-SyncFunction:
	$(call bootstrap,sync)

build-PlayFunction:
	$(call bootstrap,play)
