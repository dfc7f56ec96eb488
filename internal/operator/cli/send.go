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
	"github.com/payhook-dev/payhook/internal/platform/settings"
	"github.com/payhook-dev/payhook/internal/platform/signature"
	"github.com/payhook-dev/payhook/internal/provider"
	"github.com/payhook-dev/payhook/internal/provider/providers"
	"github.com/payhook-dev/payhook/internal/service/webhook"
	"github.com/payhook-dev/payhook/internal/store"
)

type sendFlags struct {
	url, scheme string
	fill        sample.Fill
	quantity    uint32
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
			"The secret comes from the variable that payhook dev reads, else from the local stack.\n" +
			"Without --price or --plan, a sample sells something that the local stack maps.\n\n" +
			"Samples:" + samples + "\n\nSchemes:" + schemes,
		Example: "  payhook send stripe subscription-created --user alice\n" +
			"  payhook send paddle purchase-completed --plan tokens_100 --quantity 3 --at 2d\n" +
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
	c.Flags().Var(word{&f.fill.Price}, "price", "what a sample sells, by its `key` in PAYHOOK_PLANS or the catalogue")
	c.Flags().Var(word{&f.fill.Plan}, "plan", "what a sample sells, by the `name` of a plan, add-on, pass or pack")
	c.Flags().Var(word{&f.fill.Email}, "email", "the buyer's `address` in a sample")
	c.Flags().Uint32Var(&f.quantity, "quantity", 1, "the `number` of units that a sample sells")
	c.Flags().Var(moment{&f.fill.At, sh.Now}, "at", "when a sample happened, such as 2026-01-31 or 3d (default: now)")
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
	s := sender{shell: sh, command: c, provider: p, scheme: scheme}
	if err := s.find(f.url); err != nil {
		return err
	}
	if slices.Contains(sample.Names(p.Name), what) {
		if f.fill.ID = cmp.Or(f.fill.ID, f.fill.User); c.Flags().Changed("quantity") {
			f.fill.Quantity = new(int64(f.quantity))
		}
		return s.postSample(what, f.fill)
	}
	body, err := sh.read(what)
	if err != nil {
		return fmt.Errorf("%w; the samples for %s are %s", err, p.Name, strings.Join(sample.Names(p.Name), ", "))
	}
	for _, name := range []string{"price", "plan", "email", "quantity", "at"} {
		if c.Flags().Changed(name) {
			return fmt.Errorf("--%s fills in a sample, and a file is sent as it is", name)
		}
	}
	return s.post(body)
}

// sender posts to one provider's route.
type sender struct {
	*shell
	command  *cobra.Command
	provider provider.Provider
	scheme   signature.Scheme
	url      string
	settings settings.Settings
}

// find takes the address and the settings that the local server last had.
func (s *sender) find(base string) error {
	config, err := local.LoadConfig(flag(s.command, "data"))
	if err != nil {
		return err
	}
	route := "/webhooks/" + s.provider.Name
	base = strings.TrimRight(cmp.Or(base, "http://"+cmp.Or(config.Addr, local.DefaultAddr)), "/")
	s.url = strings.TrimSuffix(base, route) + route
	s.settings, err = config.Chosen(s.LookupEnv)
	return err
}

// customerSample carries the address where a provider's other events have none.
const customerSample = "customer-updated"

func (s sender) postSample(name string, fill sample.Fill) error {
	p, dated := s.provider.Name, !fill.At.IsZero()
	fill.At = cmp.Or(fill.At, s.Now())
	fill, err := sample.Sold(p, name, fill, s.settings.Policy)
	if err != nil {
		return err
	}
	names := []string{name}
	if fill.Email != "" && !sample.Takes(p, name, "email") && sample.Takes(p, customerSample, "email") {
		names = []string{customerSample, name}
	}
	// Not an error, so that one set of flags can serve a whole story.
	for _, f := range [][2]string{{"price", "price"}, {"plan", "price"}, {"email", "email"}, {"quantity", "quantity"}} {
		takes := func(name string) bool { return sample.Takes(p, name, f[1]) }
		if s.command.Flags().Changed(f[0]) && !slices.ContainsFunc(names, takes) {
			fmt.Fprintf(s.Err, "note: %s's %s has no %s, so --%s is not used\n", p, name, f[1], f[0])
		}
	}
	var body []byte
	for _, name := range names {
		body, _ = sample.Body(p, name, fill)
		if err := s.post(body); err != nil {
			return err
		}
	}
	if !dated {
		time.Sleep(sample.Pause(body, fill.At, time.Now()))
	}
	return nil
}

func (s sender) post(body []byte) error {
	header, signed, err := s.sign(body)
	if err != nil {
		return err
	}
	status, text, err := sample.Call(s.command.Context(), http.MethodPost, s.url, header, signed)
	if err != nil {
		return fmt.Errorf("%w (is `payhook dev` running?)", err)
	}
	s.say("%s %s", status, string(bytes.TrimSpace(text)))
	var answer struct {
		webhook.Answer
		Error signature.Code
	}
	_ = json.Unmarshal(text, &answer)
	switch p := s.provider; {
	case answer.Error == signature.ErrTimestamp:
		return errors.New("the event is dated too far from the server's clock")
	case !p.SharesSecret() && (status == p.RefusalStatus || answer.Error == "not_configured"):
		return errors.New("the signature was refused: only `payhook dev` takes samples, from its own --data directory")
	case status == p.RefusalStatus:
		return fmt.Errorf("the signature was refused: set %s to the server's secret", p.Secret.Variable())
	case !answer.Received:
		return errors.New("the event was not accepted")
	case answer.Reason == store.Failed:
		return errors.New("the event was stored, but could not be read")
	}
	return nil
}

// sign returns the headers and the body that the provider would post.
func (s sender) sign(body []byte) (http.Header, []byte, error) {
	dir := flag(s.command, "data")
	if !s.provider.SharesSecret() {
		stack := standin.Local{Dir: dir, Settings: s.settings, LookupEnv: s.LookupEnv, Now: s.Now}
		return standin.All[s.provider.Name].Sign(stack, body)
	}
	secrets, err := local.NewSecrets(dir, s.LookupEnv)
	if err != nil {
		return nil, nil, err
	}
	members, err := secrets.Current(s.command.Context(), s.provider.Secret)
	if err != nil {
		return nil, nil, err
	}
	return sample.Sign(s.scheme, body, members[0], s.Now()), body, nil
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
