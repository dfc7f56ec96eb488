// Does what the file named on the command line asks, through the Go package, and prints the results.
package main

import (
	"context"
	"encoding/json"
	"errors"
	"net/http"
	"os"
	"time"

	"github.com/payhook-dev/payhook/client"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// result returns a value, or the code of its error.
func result(value any, err error) any {
	var answer *client.Error
	switch {
	case errors.Is(err, client.ErrTimeout):
		return "timeout"
	case errors.Is(err, client.ErrInvalidSignature):
		return "invalid_signature"
	case errors.As(err, &answer):
		return answer.Code
	}
	return must(value, err)
}

func brief(e *client.Entitlements, err error) any {
	if err != nil {
		return result(nil, err)
	}
	return []any{e.Plan, e.HasFeature("reports"), e.Limit("projects"), e.CreditsBought("tokens"), e.ValidUntil}
}

func main() {
	var input struct {
		URL, Token, WriteToken, Secret, Down, Subscriber, User, Unclaimed string

		Reads         []struct{ Kind, Provider, ID string }
		Notifications []struct {
			Header http.Header
			Body   string
		}
	}
	must(0, json.Unmarshal(must(os.ReadFile(os.Args[1])), &input))
	ctx := context.Background()
	payhook, verifier := must(client.New(input.URL, input.Token)), must(client.NewVerifier(input.Secret))

	var reads, notifications []any
	for _, r := range input.Reads {
		switch r.Kind {
		case "entitlements":
			reads = append(reads, result(payhook.Entitlements(ctx, r.ID)))
		case "subscription":
			reads = append(reads, result(payhook.Subscription(ctx, r.Provider, r.ID)))
		case "payment":
			reads = append(reads, result(payhook.Payment(ctx, r.Provider, r.ID)))
		case "invoice":
			reads = append(reads, result(payhook.Invoice(ctx, r.Provider, r.ID)))
		}
	}
	for _, n := range input.Notifications {
		notifications = append(notifications, result(verifier.Verify([]byte(n.Body), n.Header)))
	}
	wait := func(feature string, timeout time.Duration) any {
		_, err := payhook.WaitForAccess(ctx, input.Subscriber, client.WaitOptions{Feature: feature, Timeout: timeout})
		return result(feature, err)
	}
	writer, reader := must(client.NewWriter(input.URL, input.WriteToken)), must(client.NewWriter(input.URL, input.Token))
	user, claim := input.User, client.Claim{Provider: "stripe", ID: input.Unclaimed}
	erase := func() (*client.Entitlements, error) {
		must(0, writer.Erase(ctx, user))
		return payhook.Entitlements(ctx, user)
	}
	until := time.Date(2100, 1, 1, 0, 0, 0, 0, time.UTC)
	writes := []any{
		brief(writer.Grant(ctx, user, client.Grant{Plan: "team", Until: until, Note: "a friend"})),
		brief(writer.Grant(ctx, user, client.Grant{Plan: "tokens_100"})),
		brief(writer.Revoke(ctx, user, "team")),
		brief(payhook.WaitForAccess(ctx, user, client.WaitOptions{Credits: client.Credits{Kind: "tokens", AtLeast: 100}})),
		brief(writer.RevokeAll(ctx, user)),
		brief(writer.Claim(ctx, user, client.Claim{Provider: "stripe", ID: "cs_unknown"})),
		brief(writer.Claim(ctx, "other "+user, claim)),
		brief(writer.Claim(ctx, user, claim)),
		brief(writer.Claim(ctx, user, client.Claim{Provider: "stripe", ID: claim.ID, Transfer: true})),
		brief(erase()),
		brief(reader.Grant(ctx, user, client.Grant{Plan: "team"})),
	}
	body, header, err := verifier.Sign("entitlements.changed",
		client.EntitlementsChange{UserID: user, Access: client.Access{Features: []string{"reports"}}, Version: 7})
	headers := map[string]string{}
	for name := range must(header, err) {
		headers[name] = header.Get(name)
	}
	must(0, json.NewEncoder(os.Stdout).Encode(map[string]any{
		"reads":         reads,
		"notifications": notifications,
		"down":          result(must(client.New(input.Down, input.Token)).Entitlements(ctx, input.Subscriber)),
		"waited":        []any{wait("reports", 20*time.Second), wait("sso", 100*time.Millisecond)},
		"unlimited":     client.Unlimited,
		"writes":        writes,
		"signed":        map[string]any{"body": string(body), "headers": headers},
	}))
}
