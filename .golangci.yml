version: "2"

run:
  timeout: 15m
  allow-parallel-runners: true

formatters:
  enable: [gofmt]

issues:
  max-issues-per-linter: 0
  max-same-issues: 0

linters:
  default: standard
  enable:
    - bodyclose
    - copyloopvar
    - depguard
    - errorlint
    - forbidigo
    - gocognit
    - gocritic
    - intrange
    - nolintlint
    - revive
    - unconvert
    - unparam
    - usestdlibvars
    - usetesting
  exclusions:
    presets: [std-error-handling]
  settings:
    gocognit:
      min-complexity: 30
    nolintlint:
      require-explanation: true
      require-specific: true
    forbidigo:
      forbid:
        - pattern: ^print(ln)?$
    # Data flows one way: arrival -> loadgen, beside probes -> run directory -> fit -> reports.
    depguard:
      rules:
        arrival:
          files: ["**/loadgen/arrival/*.go", "!$test"]
          deny:
            - {pkg: github.com/headroom/headroom/loadgen$, desc: arrival is a leaf}
            - {pkg: github.com/headroom/headroom/fit, desc: arrival is a leaf}
        loadgen:
          files: ["**/loadgen/**/*.go", "**/loadgen/*.go", "!$test"]
          deny:
            - {pkg: github.com/headroom/headroom/probes, desc: only internal/experiment joins them}
            - {pkg: github.com/headroom/headroom/fit, desc: only internal/experiment joins them}
            - {pkg: github.com/headroom/headroom/affinity, desc: only internal/experiment joins them}
        host:
          files: ["**/probes/**/*.go", "**/probes/*.go", "**/affinity/**/*.go", "**/affinity/*.go", "!$test"]
          deny:
            - {pkg: github.com/headroom/headroom/loadgen, desc: only internal/experiment joins them}
            - {pkg: github.com/headroom/headroom/fit, desc: only internal/experiment joins them}
        probes:
          files: ["**/probes/**/*.go", "**/probes/*.go", "!$test"]
          deny:
            - {pkg: github.com/headroom/headroom/affinity, desc: affinity uses probes}
        fit:
          files: ["**/fit/**/*.go", "**/fit/*.go", "!$test"]
          deny:
            - {pkg: github.com/headroom/headroom/loadgen$, desc: fit knows only loadgen/arrival}
            - {pkg: github.com/headroom/headroom/probes, desc: only internal/experiment joins them}
            - {pkg: github.com/headroom/headroom/affinity, desc: only internal/experiment joins them}
        library:
          files:
            - "**/loadgen/**/*.go"
            - "**/loadgen/*.go"
            - "**/probes/**/*.go"
            - "**/probes/*.go"
            - "**/affinity/**/*.go"
            - "**/affinity/*.go"
            - "**/fit/**/*.go"
            - "**/fit/*.go"
            - "!$test"
          deny:
            - {pkg: github.com/headroom/headroom/reports, desc: reports come last}
            - {pkg: github.com/headroom/headroom/internal/rundir, desc: the run directory stores these packages' results}
            - {pkg: github.com/headroom/headroom/internal/experiment, desc: experiments use these packages}
        reports:
          files: ["**/reports/**/*.go", "**/reports/*.go", "!$test"]
          deny:
            - {pkg: github.com/headroom/headroom/internal/experiment$, desc: reports read the run directory alone}
