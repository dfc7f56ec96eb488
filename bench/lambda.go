//go:build linux

package main

import (
	"archive/zip"
	"bytes"
	"context"
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"maps"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"time"

	"github.com/payhook-dev/payhook/internal/testkit"
	"github.com/payhook-dev/payhook/internal/testkit/emulator"
	"github.com/payhook-dev/payhook/internal/testkit/fakeaws"
)

const (
	coldStarts  = 60
	warmUps     = 200
	invocations = 3000
	callLatency = 5 * time.Millisecond
)

type contender struct {
	bootstrap     string
	cold, warm    timings
	cpuMS, peakMB float64
}

// endpoints starts Secrets Manager and DynamoDB, each behind its own TLS
// listener, and returns the environment that all three functions get.
func endpoints(scratch string) (env map[string]string, stop func()) {
	aws := new(fakeaws.AWS)
	aws.SetSecret("stripe", secret)
	aws.Intercept(func(call fakeaws.Call, next func() fakeaws.Reply) fakeaws.Reply {
		if time.Sleep(callLatency); call.Service == "dynamodb" {
			return fakeaws.Reply{Status: http.StatusOK, Body: []byte("{}")}
		}
		return next()
	})
	root, certificate := testkit.NewAuthority(func(*x509.Certificate) {})
	var servers [2]*httptest.Server
	for i := range servers {
		servers[i] = httptest.NewUnstartedServer(aws)
		servers[i].TLS = &tls.Config{Certificates: []tls.Certificate{certificate}}
		servers[i].StartTLS()
	}
	// The system's roots and ours, once: with the certificate folder left in, the
	// usual handler would parse each root three times on Debian.
	bundle := filepath.Join(scratch, "roots.pem")
	check(os.WriteFile(bundle, append(testkit.Must(os.ReadFile("/etc/ssl/certs/ca-certificates.crt")), root...), 0o600))
	env = fakeaws.Env(servers[0].URL)
	maps.Copy(env, map[string]string{
		"AWS_ENDPOINT_URL_SECRETS_MANAGER": servers[1].URL, "SSL_CERT_FILE": bundle, "SSL_CERT_DIR": filepath.Join(scratch, "none"),
		"PAYHOOK_STACK": "bench", "PAYHOOK_STRIPE_SECRET_ID": "stripe",
		"PAYHOOK_STATE_TABLE": "state", "PAYHOOK_EVENTS_TABLE": "events", "PAYHOOK_LOOKUP_TABLE": "lookup",
	})
	return env, func() { servers[0].Close(); servers[1].Close() }
}

func lambda(ctx context.Context, scratch string) {
	build := func(name string) *contender {
		path := filepath.Join(scratch, name)
		command := exec.CommandContext(ctx, "go", "build", "-trimpath", "-tags", "lambda.norpc", "-ldflags", "-s -w", "-o", path, "./"+name)
		command.Env, command.Stderr = append(os.Environ(), "CGO_ENABLED=0"), os.Stderr
		check(command.Run())
		return &contender{bootstrap: path}
	}
	ours, floor, usual := &contender{bootstrap: testkit.Must(emulator.Build(ctx, "..", "WebhookFunction", scratch))}, build("floor"), build("usual")
	all := []*contender{ours, floor, usual}
	env, stop := endpoints(scratch)
	defer stop()
	fixture, log := testkit.Must(emulator.LoadFixture("../events/stripe.json")), testkit.Must(os.Create(filepath.Join(scratch, "log")))
	defer log.Close()

	start := func(c *contender) *emulator.Function {
		return testkit.Must(emulator.Start(ctx, os.Getenv(testkit.EmulatorVariable), c.bootstrap, env, log))
	}
	invoke := func(f *emulator.Function, into *timings) {
		fixture.Body = event()
		request := fixture.Event(testkit.Sign("stripe", fixture.Body, secret, time.Now()))
		into.measure(func() {
			if answer := testkit.Must(f.Invoke(ctx, request)); !bytes.Contains(answer, []byte(`"statusCode":200`)) || bytes.Contains(answer, []byte("reason")) {
				panic(string(answer))
			}
		})
	}

	// The emulator starts its function at the first invocation.
	for range coldStarts {
		for _, c := range all {
			f := start(c)
			invoke(f, &c.cold)
			f.Stop()
		}
	}
	running := map[*contender]*emulator.Function{}
	for _, c := range all {
		running[c] = start(c)
		defer running[c].Stop()
		for range warmUps {
			invoke(running[c], new(timings))
		}
		c.cpuMS = -cpuMS(child(running[c].PID))
	}
	for range invocations {
		for _, c := range all {
			invoke(running[c], &c.warm)
		}
	}
	for _, c := range all {
		pid := child(running[c].PID)
		c.cpuMS, c.peakMB = (c.cpuMS+cpuMS(pid))/invocations, peakMB(pid)
	}

	header(fmt.Sprintf("Under the emulator: a %d-byte event, %d cold starts and %d warm invocations each", len(fixture.Body), coldStarts, invocations),
		"", "payhook", "empty", "usual", "payhook / usual")
	line := func(name string, figure func(*contender) float64) {
		row(name, figure(ours), figure(floor), figure(usual), figure(ours)/figure(usual))
	}
	line("Start to first 200, median (ms)", func(c *contender) float64 { return c.cold.median() })
	line("Warm median (ms)", func(c *contender) float64 { return c.warm.median() })
	line("Warm p99 (ms)", func(c *contender) float64 { return c.warm.quantile(0.99) })
	line("Function CPU per event (ms)", func(c *contender) float64 { return c.cpuMS })
	line("Peak memory (MB)", func(c *contender) float64 { return c.peakMB })
	line("Zip (MB)", func(c *contender) float64 { return zipMB(c.bootstrap) })
}

func perThread(pid int, file string) (lines []string) {
	for _, path := range testkit.Must(filepath.Glob(fmt.Sprintf("/proc/%d/task/*/%s", pid, file))) {
		lines = append(lines, string(testkit.Must(os.ReadFile(path))))
	}
	return lines
}

func child(parent int) (pid int) {
	testkit.Must(fmt.Sscan(strings.Join(perThread(parent, "children"), " "), &pid))
	return pid
}

func cpuMS(pid int) (total float64) {
	for _, line := range perThread(pid, "schedstat") {
		var nanoseconds float64
		testkit.Must(fmt.Sscan(line, &nanoseconds))
		total += nanoseconds / 1e6
	}
	return total
}

func peakMB(pid int) (size float64) {
	_, rest, _ := strings.Cut(perThread(pid, "status")[0], "VmHWM:")
	testkit.Must(fmt.Sscan(rest, &size))
	return size * 1024 / 1e6
}

func zipMB(path string) float64 {
	var zipped bytes.Buffer
	archive := zip.NewWriter(&zipped)
	testkit.Must(testkit.Must(archive.Create("bootstrap")).Write(testkit.Must(os.ReadFile(path))))
	check(archive.Close())
	return float64(zipped.Len()) / 1e6
}
