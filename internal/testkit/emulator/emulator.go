//go:build unix

// Package emulator runs a built function under AWS's Lambda runtime interface
// emulator, which is what `sam local invoke` runs inside its container.
package emulator

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"os/exec"
	"path/filepath"
	"runtime"
	"syscall"
	"time"
)

// Build makes a function's bootstrap for this machine in dir, with the make
// target that SAM uses, and returns its path.
func Build(ctx context.Context, root, logicalID, dir string) (string, error) {
	out, err := exec.CommandContext(ctx, "make", "-C", root, "build-"+logicalID,
		"ARTIFACTS_DIR="+dir, "LAMBDA_OS="+runtime.GOOS, "LAMBDA_ARCH="+runtime.GOARCH).CombinedOutput()
	if err != nil {
		return "", fmt.Errorf("%w: %s", err, out)
	}
	return filepath.Join(dir, "bootstrap"), nil
}

// Function is an emulator that starts its function at the first invocation.
type Function struct {
	// PID is the emulator's, whose child the function is.
	PID int

	url     string
	command *exec.Cmd
	client  *http.Client
}

// Start runs the emulator on loopback, with only the given environment.
func Start(ctx context.Context, emulator, bootstrap string, env map[string]string, log io.Writer) (*Function, error) {
	addresses, err := FreeAddresses(ctx, 2)
	if err != nil {
		return nil, err
	}
	f := &Function{
		url:    "http://" + addresses[0] + "/2015-03-31/functions/function/invocations",
		client: &http.Client{Transport: &http.Transport{}},
	}
	f.command = exec.CommandContext(context.WithoutCancel(ctx), emulator, "--log-level", "error",
		"--runtime-interface-emulator-address", addresses[0], "--runtime-api-address", addresses[1], bootstrap)
	f.command.Stdout, f.command.Stderr, f.command.WaitDelay = log, log, time.Second
	for name, value := range env {
		f.command.Env = append(f.command.Env, name+"="+value)
	}
	if err := f.command.Start(); err != nil {
		return nil, err
	}
	f.PID = f.command.Process.Pid
	for range 6000 {
		if conn, err := new(net.Dialer).DialContext(ctx, "tcp", addresses[0]); err == nil {
			return f, conn.Close()
		}
		time.Sleep(5 * time.Millisecond)
	}
	f.Stop()
	return nil, errors.New("the emulator did not start")
}

// FreeAddresses returns loopback addresses that nothing listens on.
func FreeAddresses(ctx context.Context, count int) (addresses []string, err error) {
	for range count {
		listener, err := new(net.ListenConfig).Listen(ctx, "tcp", "127.0.0.1:0")
		if err != nil {
			return nil, err
		}
		defer listener.Close()
		addresses = append(addresses, listener.Addr().String())
	}
	return addresses, nil
}

// Invoke sends an event, and returns the function's answer.
func (f *Function) Invoke(ctx context.Context, event []byte) ([]byte, error) {
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, f.url, bytes.NewReader(event))
	if err != nil {
		return nil, err
	}
	response, err := f.client.Do(request)
	if err != nil {
		return nil, err
	}
	defer response.Body.Close()
	return io.ReadAll(response.Body)
}

// Stop ends the emulator, which ends its function.
func (f *Function) Stop() {
	f.client.CloseIdleConnections()
	_ = f.command.Process.Signal(syscall.SIGTERM)
	timer := time.AfterFunc(5*time.Second, func() { _ = f.command.Process.Kill() })
	defer timer.Stop()
	_ = f.command.Wait() // it was told to end
}
