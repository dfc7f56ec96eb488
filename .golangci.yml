version: "2"
run:
  allow-parallel-runners: true
linters:
  default: standard
  enable:
    [bodyclose, depguard, errorlint, gocritic, lll, misspell, nilerr, noctx, revive, unconvert, unparam, usestdlibvars]
  settings:
    lll: {line-length: 120, tab-width: 4}
    # Each group of packages imports only from the groups before it.
    depguard:
      rules:
        billing:
          list-mode: lax
          files: ["**/internal/billing/**", "!$test"]
          deny: [{pkg: github.com/payhook-dev/payhook/internal/, desc: "see the map in CONTRIBUTING.md"}]
          allow:
            - github.com/payhook-dev/payhook/internal/billing
        platform:
          list-mode: lax
          files: ["**/internal/platform/**", "!$test"]
          deny: [{pkg: github.com/payhook-dev/payhook/internal/, desc: "see the map in CONTRIBUTING.md"}]
          allow:
            - github.com/payhook-dev/payhook/internal/billing
            - github.com/payhook-dev/payhook/internal/platform
        provider:
          list-mode: lax
          files: ["**/internal/provider/**", "!$test"]
          deny: [{pkg: github.com/payhook-dev/payhook/internal/, desc: "see the map in CONTRIBUTING.md"}]
          allow:
            - github.com/payhook-dev/payhook/internal/billing
            - github.com/payhook-dev/payhook/internal/platform
            - github.com/payhook-dev/payhook/internal/provider
        store:
          list-mode: lax
          files: ["**/internal/store/**", "!$test"]
          deny: [{pkg: github.com/payhook-dev/payhook/internal/, desc: "see the map in CONTRIBUTING.md"}]
          allow:
            - github.com/payhook-dev/payhook/internal/billing
            - github.com/payhook-dev/payhook/internal/platform
            - github.com/payhook-dev/payhook/internal/provider
            - github.com/payhook-dev/payhook/internal/store
        service:
          list-mode: lax
          files: ["**/internal/service/**", "!$test"]
          deny: [{pkg: github.com/payhook-dev/payhook/internal/, desc: "see the map in CONTRIBUTING.md"}]
          allow:
            - github.com/payhook-dev/payhook/internal/billing
            - github.com/payhook-dev/payhook/internal/platform
            - github.com/payhook-dev/payhook/internal/provider
            - github.com/payhook-dev/payhook/internal/store
            - github.com/payhook-dev/payhook/internal/service
        aws:
          list-mode: lax
          files: ["**/internal/aws/**", "**/functions/**", "!$test"]
          deny: [{pkg: github.com/payhook-dev/payhook/internal/, desc: "see the map in CONTRIBUTING.md"}]
          allow:
            - github.com/payhook-dev/payhook/internal/billing
            - github.com/payhook-dev/payhook/internal/platform
            - github.com/payhook-dev/payhook/internal/provider
            - github.com/payhook-dev/payhook/internal/store
            - github.com/payhook-dev/payhook/internal/service
            - github.com/payhook-dev/payhook/internal/aws
        operator:
          list-mode: lax
          files: ["**/internal/operator/**", "**/cmd/**", "!$test"]
          deny: [{pkg: github.com/payhook-dev/payhook/internal/testkit, desc: "is for tests alone"}]
        jobs:
          list-mode: lax
          files: ["**/internal/operator/{explain,health,history,linkfile,lookup,replay,vault}/**", "!$test"]
          deny:
            - {pkg: github.com/payhook-dev/payhook/internal/operator/stack, desc: "a job takes only the parts that it uses"}
            - {pkg: github.com/payhook-dev/payhook/internal/operator/local, desc: "a job serves any stack"}
            - {pkg: github.com/payhook-dev/payhook/internal/operator/deployed, desc: "a job serves any stack"}
  exclusions:
    presets: [std-error-handling]
formatters:
  enable: [gofmt, goimports]
  settings:
    goimports:
      local-prefixes: [github.com/payhook-dev/payhook]
issues:
  max-issues-per-linter: 0
  max-same-issues: 0
