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

func main() {
	var input struct {
		URL, Token, Secret, Down, Subscriber string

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
	wait := func(plan string, timeout time.Duration) any {
		_, err := payhook.WaitForAccess(ctx, input.Subscriber, client.WaitOptions{Plan: plan, Timeout: timeout})
		return result(plan, err)
	}
	must(0, json.NewEncoder(os.Stdout).Encode(map[string]any{
		"reads":         reads,
		"notifications": notifications,
		"down":          result(must(client.New(input.Down, input.Token)).Entitlements(ctx, input.Subscriber)),
		"waited":        []any{wait("pro", 20*time.Second), wait("team", 100*time.Millisecond)},
	}))
}
