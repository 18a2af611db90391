PREFIX ?= /usr/local
GO ?= go
FUZZTIME ?= 2m

# The releases with which this code must stay compatible, the oldest first. internal/dev/compat has a row for each.
RELEASE_COMMITS = \
	a4e10caa2d44def02d9546cb5eee39a205239bb4 \
	6f4b5d7bd1422ad333d9a77bf8050a67487181b0 \
	6c36f7a05e56b09f45748b232b47ea598fad477b \
	158d5c3f428418f7ceddd1b1872e6ef0a1a1afee
RELEASES = $(CURDIR)/bin/release
# Version 1, which the tests on the emulated machine also run.
RELEASE_COMMIT = $(firstword $(RELEASE_COMMITS))
export RELEASE = $(RELEASES)/$(RELEASE_COMMIT)

APIDIFF_VERSION = v0.0.0-20261121134650-e1094eeca1b5
APIDIFF = bin/tools/$(APIDIFF_VERSION)/apidiff
STATICCHECK_VERSION = v0.8.2
STATICCHECK = bin/tools/$(STATICCHECK_VERSION)/staticcheck
PLATFORMS = linux/amd64 linux/386 linux/arm linux/arm64 linux/ppc64le linux/riscv64 linux/s390x linux/mips \
	android/arm64 darwin/amd64 darwin/arm64 freebsd/amd64 windows/amd64 \
	openbsd/amd64 netbsd/amd64 dragonfly/amd64 illumos/amd64 solaris/amd64
# These have no flock. The library compiles there, and its calls return errors.ErrUnsupported.
LIBRARY_PLATFORMS = aix/ppc64 js/wasm wasip1/wasm plan9/amd64

# Tests that need more than "go test" gives them are behind these build tags.
TAGS = compat,faults,machine

# The race detector needs a C compiler. Without one the tests run without it. So they do
# under gVisor, a Linux without /proc/locks, where it makes them far too slow.
GVISOR = $(if $(wildcard /proc/locks),,$(filter Linux,$(shell uname -s)))
RACE = $(if $(GVISOR),,$(if $(filter 1,$(shell $(GO) env CGO_ENABLED)),-race))

COMMIT = $(if $(wildcard .git),$(shell git describe --always --dirty --abbrev=12 --exclude='*' 2>/dev/null))

# Not -s: the command reads its own symbol table.
export GO_LDFLAGS = -w -X main.commit=$(COMMIT)
export GO

# Some shells pass PREFIX=~/x on with its tilde.
expand-home = $(if $(filter ~ ~/%,$(firstword $1)),$(patsubst ~%,$(HOME)%,$1),$(if $(filter ~%,$(firstword $1)),$(error cannot expand $1: give the full path),$1))
ROOT = $(call expand-home,$(DESTDIR))$(call expand-home,$(PREFIX))
COMPLETIONS = bash:bash-completion/completions/rwguard zsh:zsh/site-functions/_rwguard fish:fish/vendor_completions.d/rwguard.fish

.PHONY: build portable install uninstall test test-container test-portable release-binary test-compat test-faults test-386 test-nfs test-smb test-casefold test-cross test-install \
	fuzz soak bench verify lint cross dist clean

build:
	CGO_ENABLED=0 $(GO) build -trimpath -ldflags "$(GO_LDFLAGS)" -o bin/ ./cmd/rwguard

# The code for macOS and the BSDs, built for Linux.
portable:
	CGO_ENABLED=0 $(GO) build -tags portable -trimpath -ldflags "$(GO_LDFLAGS)" -o bin/portable/ ./cmd/rwguard

# Builds only if need be, so that "make && sudo make install" works without Go on root's PATH.
install:
	@if command -v $(GO) >/dev/null || [ ! -x bin/rwguard ]; then $(MAKE) build; fi
	install -d "$(ROOT)/bin" "$(ROOT)/share/man/man1"
	install -m 755 bin/rwguard "$(ROOT)/bin/rwguard"
	install -m 644 docs/rwguard.1 "$(ROOT)/share/man/man1/rwguard.1"
	@bin/rwguard version >/dev/null 2>&1 || { echo "no completions installed: bin/rwguard does not run on this machine"; exit; }; \
	for each in $(COMPLETIONS); do \
		file="$(ROOT)/share/$${each#*:}"; \
		echo "bin/rwguard completion $${each%:*} >$$file"; \
		install -d "$${file%/*}" && bin/rwguard completion $${each%:*} >"$$file" && chmod 644 "$$file" || exit 1; \
	done

uninstall:
	rm -f "$(ROOT)/bin/rwguard" "$(ROOT)/share/man/man1/rwguard.1"
	for each in $(COMPLETIONS); do rm -f "$(ROOT)/share/$${each#*:}"; done

# The tests often wait for other processes, so more run at once than there are cores, the longest first.
test:
	@GORACE=atexit_sleep_ms=0 $(GO) run ./internal/dev/testreport \
		$(GO) test -json $(RACE) -count 1 -timeout 20m -p 4 -parallel 8 ./cmd/rwguard ./rwfile ./...

test-container:
	@sh internal/dev/scripts/test-container.sh $(MAKE) --no-print-directory test

# Leaves out what the tag does not change. The command's tests are built without it, so that they can see who waits.
test-portable: portable
	@$(GO) run ./internal/dev/testreport $(GO) test -json -tags portable -count 1 -timeout 20m -p 4 -parallel 4 \
		./rwfile ./ipc ./cmd/rwguard/internal/... ./internal/dev/sequences $$($(GO) list ./internal/... | grep -Ev '/internal/(dev/|inprocess$$)')
	@TESTPROC_PORTABLE=1 TESTPROC_RWGUARD="$(CURDIR)/bin/portable/rwguard" $(GO) run ./internal/dev/testreport \
		$(GO) test -json -count 1 -timeout 20m -parallel 8 -skip 'TestCompletion|TestUpdateStreams|TestScripts/./^usage$$' ./cmd/rwguard

release-binary:
	@sh internal/dev/scripts/build-release.sh $(RELEASE_COMMIT) "$(RELEASE)"

test-compat: build $(APIDIFF)
	@for commit in $(RELEASE_COMMITS); do sh internal/dev/scripts/build-release.sh $$commit "$(RELEASES)/$$commit" || exit 1; done
	RWGUARD="$(CURDIR)/bin/rwguard" APIDIFF="$(CURDIR)/$(APIDIFF)" RELEASES="$(RELEASES)" RELEASE_COMMITS="$(RELEASE_COMMITS)" \
		$(GO) test -count 1 -parallel 4 -tags compat ./internal/dev/compat $(TESTFLAGS)

$(APIDIFF):
	GOBIN="$(CURDIR)/$(@D)" $(GO) install golang.org/x/exp/cmd/apidiff@$(APIDIFF_VERSION)

test-faults: build
	CGO_ENABLED=0 $(GO) build -tags faults -o bin/faults/ ./internal/dev/faults/caller
	RWGUARD="$(CURDIR)/bin/rwguard" CALLER="$(CURDIR)/bin/faults/caller" CGO_ENABLED=0 \
		$(GO) test -count 1 -v -timeout 20m -tags faults ./internal/dev/faults $(TESTFLAGS)

test-386:
	sh internal/dev/scripts/test-386.sh

test-nfs test-smb: test-%: build release-binary
	sh internal/dev/scripts/machine.sh ./internal/dev/hosts -- -protocol $* -test.v -test.parallel 4 $(TESTFLAGS)

test-casefold: build release-binary
	sh internal/dev/scripts/machine.sh ./internal/dev/casefold -- $(TESTFLAGS)

test-cross:
	sh internal/dev/scripts/test-cross.sh $(PARTS)

test-install: dist
	sh internal/dev/scripts/test-install.sh

fuzz:
	sh internal/dev/scripts/fuzz.sh $(FUZZTIME)

# Each soak tries other cases, unless it is given a seed.
soak: SEED := $(or $(SEED),$(shell date +%s))
soak:
	@echo "to repeat this run: make soak SEED=$(SEED)"
	$(GO) test -count 1 -v -timeout 2h ./internal/dev/sequences -sequences.time 5m -sequences.seed $(SEED)
	$(GO) test -count 1 -v -timeout 2h -run '^TestChaos' ./internal/dev/chaos -chaos.time 10m -chaos.kills 10000 -chaos.seed $(SEED)

bench:
	$(GO) run ./internal/dev/bench

verify:
	internal/dev/model/verify.sh

lint: $(STATICCHECK)
	@unformatted=$$(gofmt -l .) && [ -z "$$unformatted" ] || { echo "needs gofmt: $$unformatted"; exit 1; }
	$(GO) vet -tags $(TAGS) ./...
	$(GO) vet -tags portable ./...
	$(STATICCHECK) -tags portable ./...
	for os in linux darwin windows; do GOOS=$$os $(STATICCHECK) -tags $(TAGS) ./... || exit 1; done

$(STATICCHECK):
	GOBIN="$(CURDIR)/$(@D)" $(GO) install honnef.co/go/tools/cmd/staticcheck@$(STATICCHECK_VERSION)

cross:
	@for platform in $(PLATFORMS) $(LIBRARY_PLATFORMS); do \
		echo "$$platform"; \
		case " $(LIBRARY_PLATFORMS) " in *" $$platform "*) packages="./rwfile ./ipc";; *) packages=./...;; esac; \
		export CGO_ENABLED=0 GOOS=$${platform%/*} GOARCH=$${platform#*/}; \
		$(GO) build $$packages && $(GO) vet $$packages || exit 1; \
	done

dist:
	sh internal/dev/scripts/dist.sh

clean:
	rm -rf bin dist
