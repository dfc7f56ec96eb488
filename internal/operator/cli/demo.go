package cli

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"net/http"
	"os"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"github.com/payhook-dev/payhook/internal/operator/dev"
	"github.com/payhook-dev/payhook/internal/operator/sample"
	"github.com/payhook-dev/payhook/internal/platform/secret"
	"github.com/payhook-dev/payhook/internal/provider/stripe"
	"github.com/payhook-dev/payhook/internal/service/webhook"
)

const demoUser, demoPlan = "user_42", "team"

func demoCommand(sh *shell) *cobra.Command {
	return &cobra.Command{
		Use:     "demo",
		Short:   "Deliver a subscription's events shuffled, repeated and forged, and show the result",
		Example: "  payhook demo",
		RunE:    func(c *cobra.Command, _ []string) error { return runDemo(c.Context(), sh) },
	}
}

func runDemo(ctx context.Context, sh *shell) error {
	dir, err := os.MkdirTemp("", "payhook-demo-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir)
	notifications := make(demoInbox, 100)
	server, err := dev.Start(ctx, dev.Options{
		Dir:           dir,
		Addr:          "127.0.0.1:0",
		Notifications: notifications,
		Log:           io.Discard,
		Now:           sh.Now,
		LookupEnv: func(name string) (string, bool) {
			value, set := map[string]string{"PAYHOOK_PLANS": "price_pro=pro,price_team=team"}[name]
			return value, set
		},
	})
	if err != nil {
		return err
	}
	defer server.Close()

	if err := deliverDemoEvents(ctx, sh, server.URL); err != nil {
		return err
	}
	if err := showDemoAccess(ctx, sh, server.URL); err != nil {
		return err
	}
	if err := showDemoNotification(ctx, sh, notifications); err != nil {
		return err
	}
	sh.say("\n%s is active on plan %s. Run it again: the order changes, and the access does not.", demoUser, demoPlan)
	return nil
}

func deliverDemoEvents(ctx context.Context, sh *shell, url string) error {
	type delivery struct {
		label, secret string
		body          []byte
	}
	event := func(label, name string, ago time.Duration) delivery {
		body, _ := sample.Body("stripe", name, sample.Fill{User: demoUser, ID: "demo", At: sh.Now().Add(-ago)})
		return delivery{label, sample.Secret("stripe"), body}
	}
	subscribes := event("1. subscribes to pro", "subscription-created", time.Hour)
	checksOut := event("2. completes checkout", "checkout-completed", time.Hour)
	pays := event("3. pays the invoice", "invoice-paid", time.Hour)
	upgrades := event("4. upgrades to team", "subscription-updated", time.Minute)
	forged := event("a forged cancellation", "subscription-deleted", 0)
	forged.secret = "whsec_guess"
	deliveries := []delivery{subscribes, subscribes, checksOut, pays, upgrades, upgrades, forged}
	rand.Shuffle(len(deliveries), func(i, j int) { deliveries[i], deliveries[j] = deliveries[j], deliveries[i] })

	sh.say("One customer's four Stripe events arrive shuffled, two of them twice, with a forgery:\n")
	var answers []row
	for _, d := range deliveries {
		header := sample.Sign(stripe.Provider.Scheme, d.body, d.secret, sh.Now())
		status, body, err := sample.Call(ctx, http.MethodPost, url+"/webhooks/stripe", header, d.body)
		if err != nil {
			return err
		}
		var answer struct {
			webhook.Answer
			Error string
		}
		if err := json.Unmarshal(body, &answer); err != nil {
			return err
		}
		answers = append(answers, row{d.label, status, cmp.Or(answer.Error, string(answer.Reason), "processed")})
	}
	sh.table("EVENT,STATUS,ANSWER", answers...)
	return nil
}

// demoAccess is what the read API and entitlements.changed must agree on.
type demoAccess struct {
	Active bool
	Plans  []string
}

func (d demoAccess) final() bool { return d.Active && slices.Equal(d.Plans, []string{demoPlan}) }

func showDemoAccess(ctx context.Context, sh *shell, url string) error {
	const path = "/users/" + demoUser + "/entitlements"
	header := http.Header{"Authorization": {"Bearer " + sample.Secret(secret.APIToken.Name)}}
	_, body, err := sample.Call(ctx, http.MethodGet, url+path, header, nil)
	if err != nil {
		return err
	}
	var access demoAccess
	if err := errors.Join(json.Unmarshal(body, &access), showJSON(sh, "GET "+path, body)); err != nil {
		return err
	}
	if !access.final() {
		return errors.New("the user should have ended on the team plan")
	}
	return nil
}

func showDemoNotification(ctx context.Context, sh *shell, notifications demoInbox) error {
	ctx, cancel := context.WithTimeout(ctx, time.Minute)
	defer cancel()
	for {
		select {
		case <-ctx.Done():
			return errors.New("no entitlements.changed announced the team plan")
		case body := <-notifications:
			var n struct {
				Type string `json:"event_type"`
				Data demoAccess
			}
			if err := json.Unmarshal(body, &n); err != nil {
				return err
			}
			if n.Type == "entitlements.changed" && n.Data.final() {
				return showJSON(sh, "Your app is told the same, and keeps the highest version:", body)
			}
		}
	}
}

func showJSON(sh *shell, title string, body []byte) error {
	var indented bytes.Buffer
	if err := json.Indent(&indented, bytes.TrimSpace(body), "", "  "); err != nil {
		return err
	}
	_, err := fmt.Fprintf(sh.Out, "\n%s\n%s\n", title, &indented)
	return err
}

// demoInbox takes the dev server's notifications, one to a write.
type demoInbox chan []byte

func (inbox demoInbox) Write(notification []byte) (int, error) {
	inbox <- bytes.Clone(notification)
	return len(notification), nil
}
