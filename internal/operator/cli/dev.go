package cli

import (
	"fmt"
	"io"
	"net/url"
	"strings"

	"github.com/spf13/cobra"

	"github.com/payhook-dev/payhook/internal/operator/console"
	"github.com/payhook-dev/payhook/internal/operator/dev"
	"github.com/payhook-dev/payhook/internal/operator/local"
	"github.com/payhook-dev/payhook/internal/operator/sample"
	"github.com/payhook-dev/payhook/internal/platform/settings"
	"github.com/payhook-dev/payhook/internal/provider/providers"
)

func devCommand(sh *shell) *cobra.Command {
	o := dev.Options{LookupEnv: sh.LookupEnv, Log: sh.Err, Now: sh.Now}
	c := &cobra.Command{
		Use:   "dev",
		Short: "Serve every route locally, and print each notification",
		Long: "Serve every route locally, from the code that the functions run.\n\n" +
			"Settings and secrets come from the environment, and the catalogue from plans.toml\n" +
			"or the path in PAYHOOK_CATALOG. Notifications go to standard output, and the log\n" +
			"to standard error.",
		Example: "  payhook dev\n  PAYHOOK_PLANS=price_a=pro STRIPE_WEBHOOK_SECRET=whsec_123 payhook dev\n" +
			"  payhook dev --dynamodb http://127.0.0.1:8000",
		RunE: func(c *cobra.Command, _ []string) error {
			o.Dir, o.Notifications = flag(c, "data"), sh.Out
			server, err := dev.Start(c.Context(), o)
			if err != nil {
				return err
			}
			defer server.Close()
			if _, err := io.WriteString(sh.Out, banner(c, server)); err != nil {
				return err
			}
			<-c.Context().Done()
			return nil
		},
	}
	c.Flags().StringVar(&o.Addr, "addr", local.DefaultAddr, "`address` to listen on")
	c.Flags().StringVar(&o.DynamoDB, "dynamodb", "",
		"store in the local DynamoDB at this `URL`, not in the data directory")
	c.Flags().StringVar(&o.Tables, "tables", local.DefaultTables, "`prefix` of the DynamoDB tables' names")
	return c
}

// banner shows a secret only if it is the public default.
func banner(c *cobra.Command, server *dev.Server) string {
	var b strings.Builder
	line := func(label, value string) { fmt.Fprintf(&b, "  %-29s%s\n", label, value) }
	fmt.Fprintf(&b, "payhook is listening on %s\n\n", server.URL)
	for _, name := range providers.Names() {
		line(name+" webhooks", server.URL+"/webhooks/"+name)
	}
	line("read API", server.URL+"/users/USER_ID/entitlements")
	line("console", server.URL+console.Root)
	b.WriteString("\n")
	public := false
	for _, spec := range providers.Secrets() {
		name := spec.Name
		switch members, err := server.Secrets.Current(c.Context(), spec); {
		case err != nil:
			line(name.Variable(), "(off)")
		case members[0] == sample.Secret(name):
			public = true
			line(name.Variable(), members[0]+" (development default)")
		case spec.Doubt(members).Reason != "":
			line(name.Variable(), "(set, but it "+spec.Doubt(members).Reason+")")
		default:
			line(name.Variable(), "(set)")
		}
	}
	if u, err := url.Parse(server.URL); public && err == nil && !settings.Loopback(u.Hostname()) {
		b.WriteString("\nWarning: other machines can reach this address, and the development defaults are public.\n")
	}
	fmt.Fprintf(&b, "\nSend a sample:\n  payhook send stripe subscription-created\n"+
		"Forward Stripe's test events, with STRIPE_WEBHOOK_SECRET=$(stripe listen --print-secret):\n"+
		"  stripe listen --forward-to %s/webhooks/stripe\n\n", server.URL)
	return b.String()
}
