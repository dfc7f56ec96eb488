package cli

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"net/http"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/payhook-dev/payhook/internal/operator/local"
	"github.com/payhook-dev/payhook/internal/operator/sample"
	"github.com/payhook-dev/payhook/internal/operator/standin"
	"github.com/payhook-dev/payhook/internal/operator/textfile"
	"github.com/payhook-dev/payhook/internal/platform/signature"
	"github.com/payhook-dev/payhook/internal/provider"
	"github.com/payhook-dev/payhook/internal/provider/providers"
	"github.com/payhook-dev/payhook/internal/service/webhook"
	"github.com/payhook-dev/payhook/internal/store"
)

type sendFlags struct {
	url, scheme string
	fill        sample.Fill
}

func sendCommand(sh *shell) *cobra.Command {
	f := sendFlags{fill: sample.Fill{User: "user_42"}}
	var samples, schemes string
	var schemeNames []string
	for _, p := range providers.All {
		samples += "\n  " + p.Name + ": " + strings.Join(sample.Names(p.Name), ", ")
		if names := signerNames(p); len(names) > 0 {
			schemes += "\n  " + p.Name + ": " + strings.Join(names, ", ")
			schemeNames = append(schemeNames, names...)
		}
	}
	slices.Sort(schemeNames)
	c := &cobra.Command{
		Use:   "send PROVIDER SAMPLE|FILE",
		Short: "Sign an event as a provider would, and post it",
		Long: "Sign a sample or a file (- for standard input) as a provider would, and post it.\n" +
			"The secret comes from the variable that payhook dev reads, else from the local stack.\n\n" +
			"Samples:" + samples + "\n\nSchemes:" + schemes,
		Example: "  payhook send stripe subscription-created --user alice\n" +
			"  payhook send whop event.json --scheme plain",
		ValidArgsFunction: func(_ *cobra.Command, args []string, _ string) ([]string, cobra.ShellCompDirective) {
			if len(args) == 0 {
				return providers.Names(), cobra.ShellCompDirectiveNoFileComp
			}
			return sample.Names(args[0]), cobra.ShellCompDirectiveDefault
		},
		RunE: func(c *cobra.Command, args []string) error { return post(sh, c, args[0], args[1], f) },
	}
	c.Flags().StringVar(&f.url, "url", "", "the server's base `URL` (default: where payhook dev last listened)")
	c.Flags().StringVar(&f.scheme, "scheme", "", "how to sign, where the provider has several ways (default: standard)")
	c.Flags().Var(word{&f.fill.User}, "user", "the app's user `id` in a sample")
	c.Flags().Var(word{&f.fill.ID}, "id", "the `ending` of a sample's object ids (default: the user id)")
	complete(c, "scheme", slices.Compact(schemeNames))
	return c
}

func signerNames(p provider.Provider) []string { return slices.Sorted(maps.Keys(p.Signers)) }

func post(sh *shell, c *cobra.Command, providerName, what string, f sendFlags) error {
	p, known := providers.Named(providerName)
	if !known {
		return fmt.Errorf("%q is not a known provider: use %s", providerName, strings.Join(providers.Names(), ", "))
	}
	scheme := p.Scheme
	if f.scheme != "" {
		if scheme = p.Signers[f.scheme]; len(p.Signers) == 0 {
			return fmt.Errorf("%s has only one way to sign: leave out --scheme", p.Name)
		} else if scheme == nil {
			return fmt.Errorf("--scheme for %s is one of %s", p.Name, strings.Join(signerNames(p), ", "))
		}
	}
	f.fill.ID, f.fill.At = cmp.Or(f.fill.ID, f.fill.User), sh.Now()
	body, isSample := sample.Body(p.Name, what, f.fill)
	if !isSample {
		var err error
		if body, err = sh.read(what); err != nil {
			return fmt.Errorf("%w; the samples for %s are %s", err, p.Name, strings.Join(sample.Names(p.Name), ", "))
		}
	}

	config, err := local.LoadConfig(flag(c, "data"))
	if err != nil {
		return err
	}
	header, signed, err := sign(sh, c, p, scheme, config, body)
	if err != nil {
		return err
	}
	route := "/webhooks/" + p.Name
	base := strings.TrimRight(cmp.Or(f.url, "http://"+cmp.Or(config.Addr, local.DefaultAddr)), "/")
	url := strings.TrimSuffix(base, route) + route
	status, text, err := sample.Call(c.Context(), http.MethodPost, url, header, signed)
	if err != nil {
		return fmt.Errorf("%w (is `payhook dev` running?)", err)
	}

	sh.say("%s %s", status, string(bytes.TrimSpace(text)))
	var answer webhook.Answer
	switch _ = json.Unmarshal(text, &answer); {
	case status == p.RefusalStatus && !p.SharesSecret():
		return errors.New("the signature was refused: only `payhook dev` takes samples, from its own --data directory")
	case status == p.RefusalStatus:
		return fmt.Errorf("the signature was refused: set %s to the server's secret", p.Secret.Variable())
	case !answer.Received:
		return errors.New("the event was not accepted")
	case answer.Reason == store.Failed:
		return errors.New("the event was stored, but could not be read")
	}
	if isSample {
		time.Sleep(sample.Pause(body, f.fill.At, time.Now()))
	}
	return nil
}

// sign returns the headers and the body that the provider would post.
func sign(
	sh *shell, c *cobra.Command, p provider.Provider, scheme signature.Scheme, config local.Config, body []byte,
) (http.Header, []byte, error) {
	if !p.SharesSecret() {
		chosen, err := providers.Settings.FromMap(config.Settings)
		if err != nil {
			return nil, nil, err
		}
		stack := standin.Local{Dir: flag(c, "data"), Settings: chosen, LookupEnv: sh.LookupEnv, Now: sh.Now}
		return standin.All[p.Name].Sign(stack, body)
	}
	secrets, err := local.NewSecrets(flag(c, "data"), sh.LookupEnv)
	if err != nil {
		return nil, nil, err
	}
	members, err := secrets.Current(c.Context(), p.Secret)
	if err != nil {
		return nil, nil, err
	}
	return sample.Sign(scheme, body, members[0], sh.Now()), body, nil
}

// read returns the text of a file, or of standard input for "-".
func (sh *shell) read(path string) ([]byte, error) {
	if path == "-" {
		return textfile.Read(sh.In)
	}
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	return textfile.Read(file)
}
