package cli

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/http"
	"time"

	"github.com/spf13/cobra"

	"github.com/payhook-dev/payhook/internal/operator/console"
	"github.com/payhook-dev/payhook/internal/operator/stack"
	"github.com/payhook-dev/payhook/internal/platform/settings"
)

func consoleCommand(sh *shell) *cobra.Command {
	var addr string
	c := &cobra.Command{
		Use:     "console",
		Short:   "Serve read-only pages that find a user and explain their access, on loopback",
		Example: "  payhook console --stack payhook-prod",
		RunE: onStack(sh, func(ctx context.Context, stack *stack.Stack, _ []string) error {
			if host, _, err := net.SplitHostPort(addr); err != nil || !settings.Loopback(host) {
				return fmt.Errorf("--addr %q is not a loopback address and port: the console has no login", addr)
			}
			listener, err := new(net.ListenConfig).Listen(ctx, "tcp", addr)
			if err != nil {
				return fmt.Errorf("%w: choose another address with --addr", err)
			}
			stack.Progress = nil
			server := &http.Server{Handler: console.Handler(stack), ReadTimeout: time.Minute}
			defer context.AfterFunc(ctx, func() { _ = server.Close() })()
			url := "http://" + listener.Addr().String() + console.Root
			err = sh.emit(map[string]string{"url": url}, func() { sh.say("The console is at %s", url) })
			if err != nil {
				return errors.Join(err, listener.Close())
			}
			if err := server.Serve(listener); !errors.Is(err, http.ErrServerClosed) {
				return err
			}
			return nil
		}),
	}
	c.Flags().StringVar(&addr, "addr", "127.0.0.1:4243", "loopback `address` to listen on")
	return c
}
