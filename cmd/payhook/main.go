// Command payhook runs payhook locally, and operates local and deployed stacks.
package main

import (
	"context"
	"os"
	"os/signal"
	"syscall"
	"time"

	"github.com/payhook-dev/payhook/internal/operator/cli"
)

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	// The first signal asks the command to finish; a second ends the process.
	context.AfterFunc(ctx, stop)
	env := cli.Env{In: os.Stdin, Out: os.Stdout, Err: os.Stderr, LookupEnv: os.LookupEnv, Now: time.Now}
	os.Exit(cli.Run(ctx, env, os.Args[1:]))
}
