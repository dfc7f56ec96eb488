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
	"time"

	"github.com/spf13/cobra"

	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/operator/dev"
	"github.com/payhook-dev/payhook/internal/operator/sample"
	"github.com/payhook-dev/payhook/internal/platform/secret"
	"github.com/payhook-dev/payhook/internal/provider/stripe"
	"github.com/payhook-dev/payhook/internal/service/webhook"
)

func (a *app) demo() *cobra.Command {
	return &cobra.Command{
		Use:     "demo",
		Short:   "Deliver a subscription's events shuffled, repeated and forged, and show the result",
		Example: "  payhook demo",
		Args:    cobra.NoArgs,
		RunE: func(c *cobra.Command, _ []string) error {
			dir, err := os.MkdirTemp("", "payhook-demo-")
			if err != nil {
				return err
			}
			defer os.RemoveAll(dir)
			server, err := dev.Start(c.Context(), dev.Options{
				Dir: dir, Addr: "127.0.0.1:0", Notifications: io.Discard, Log: io.Discard, Now: a.Now,
				LookupEnv: func(name string) (string, bool) {
					value, set := map[string]string{"PAYHOOK_PLANS": "price_pro=pro,price_team=team"}[name]
					return value, set
				},
			})
			if err != nil {
				return err
			}
			defer server.Close()
			return a.play(c.Context(), server.URL)
		},
	}
}

func (a *app) play(ctx context.Context, url string) error {
	type delivery struct {
		label, secret string
		body          []byte
	}
	event := func(label, name, secret string, ago time.Duration) delivery {
		body, _ := sample.Body("stripe", name, sample.Fill{User: "user_42", ID: "demo", At: a.Now().Add(-ago)})
		return delivery{label, secret, body}
	}
	genuine := sample.Secret("stripe")
	deliveries := []delivery{
		event("1. subscribes to pro", "subscription-created", genuine, time.Hour),
		event("2. completes checkout", "checkout-completed", genuine, time.Hour),
		event("3. pays the invoice", "invoice-paid", genuine, time.Hour),
		event("4. upgrades to team", "subscription-updated", genuine, time.Minute),
	}
	deliveries = append(deliveries, deliveries[0], deliveries[3], event("a forged cancellation", "subscription-deleted", "whsec_guess", 0))
	rand.Shuffle(len(deliveries), func(i, j int) { deliveries[i], deliveries[j] = deliveries[j], deliveries[i] })

	a.say("One customer's four Stripe events arrive shuffled, two of them twice, with a forgery:\n")
	var answers []row
	for _, d := range deliveries {
		status, body, err := sample.Call(ctx, http.MethodPost, url+"/webhooks/stripe", sample.Sign(stripe.Provider.Scheme, d.body, d.secret, a.Now()), d.body)
		var answer struct {
			webhook.Answer
			Error string
		}
		if err == nil {
			err = json.Unmarshal(body, &answer)
		}
		if err != nil {
			return err
		}
		answers = append(answers, row{d.label, status, cmp.Or(answer.Error, string(answer.Reason), "processed")})
	}
	a.table("EVENT,STATUS,ANSWER", answers...)

	const path = "/users/user_42/entitlements"
	_, body, err := sample.Call(ctx, http.MethodGet, url+path, http.Header{"Authorization": {"Bearer " + sample.Secret(secret.APIToken.Name)}}, nil)
	var access billing.Entitlements
	var pretty bytes.Buffer
	if err = errors.Join(err, json.Unmarshal(body, &access), json.Indent(&pretty, body, "", "  ")); err != nil {
		return err
	}
	fmt.Fprintf(a.Out, "\nGET %s\n%s\n", path, &pretty)
	if !access.Active || access.Plan == nil || *access.Plan != "team" {
		return errors.New("the user should have ended on the team plan")
	}
	a.say("\nuser_42 is active on plan %s. Run it again: the order changes, and the access does not.", access.Plan)
	return nil
}
