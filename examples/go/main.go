// An app that sells the feature "reports" through Stripe Checkout. docs/integrate.md walks through it.
package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log"
	"net"
	"net/http"
	"os"
	"strconv"
	"sync"
	"time"

	"github.com/payhook-dev/payhook/client"
)

type app struct {
	payhook  *client.Client
	verifier *client.Verifier
	wait     time.Duration

	mu sync.Mutex
	// access is each user's access as last announced. It stands in for a table in your database.
	access map[string]client.EntitlementsChange
}

func main() {
	payhook, clientErr := client.New(os.Getenv("PAYHOOK_URL"), os.Getenv("PAYHOOK_API_TOKEN"))
	verifier, verifierErr := client.NewVerifier(os.Getenv("PAYHOOK_NOTIFY_SECRET"))
	waitMS, waitErr := strconv.Atoi(cmp.Or(os.Getenv("WAIT_MS"), "20000"))
	address := "127.0.0.1:" + cmp.Or(os.Getenv("PORT"), "3000")
	listener, listenErr := new(net.ListenConfig).Listen(context.Background(), "tcp", address)
	if err := errors.Join(clientErr, verifierErr, waitErr, listenErr); err != nil {
		log.Fatal(err)
	}
	a := &app{
		payhook:  payhook,
		verifier: verifier,
		wait:     time.Duration(waitMS) * time.Millisecond,
		access:   map[string]client.EntitlementsChange{},
	}
	http.HandleFunc("POST /checkout", checkout)
	http.HandleFunc("GET /success", a.success)
	http.HandleFunc("GET /reports", a.reports)
	http.HandleFunc("POST /payhook", a.notified)
	http.HandleFunc("GET /plan", a.plan)
	fmt.Printf("listening on http://%s\n", listener.Addr())
	log.Fatal(http.Serve(listener, nil))
}

// user says who is signed in. A real app takes that from its own session, never from the URL.
func user(r *http.Request) string { return cmp.Or(r.URL.Query().Get("user"), "user_42") }

func reply(w http.ResponseWriter, status int, text string) {
	w.Header().Set("Content-Type", "text/plain; charset=utf-8")
	w.WriteHeader(status)
	fmt.Fprintln(w, text)
}

func unavailable(w http.ResponseWriter, err error) {
	log.Print(err)
	reply(w, http.StatusServiceUnavailable, "We cannot check your plan just now.")
}

// success is the page after checkout. The buyer can get here before Stripe's webhook gets to payhook.
func (a *app) success(w http.ResponseWriter, r *http.Request) {
	_, err := a.payhook.WaitForAccess(r.Context(), user(r), client.WaitOptions{Feature: "reports", Timeout: a.wait})
	switch {
	case errors.Is(err, client.ErrTimeout):
		reply(w, http.StatusAccepted, "We are still confirming your payment.")
	case err != nil:
		unavailable(w, err)
	default:
		reply(w, http.StatusOK, "Welcome to pro.")
	}
}

// reports gates a feature by asking payhook.
func (a *app) reports(w http.ResponseWriter, r *http.Request) {
	entitlements, err := a.payhook.Entitlements(r.Context(), user(r))
	switch {
	case err != nil:
		unavailable(w, err)
	case entitlements.HasFeature("reports"):
		reply(w, http.StatusOK, "Your reports.")
	default:
		reply(w, http.StatusPaymentRequired, "Reports need the pro plan.")
	}
}

// notified keeps the highest version, since notifications can come late or twice.
func (a *app) notified(w http.ResponseWriter, r *http.Request) {
	notification, err := a.verifier.VerifyRequest(r)
	if err != nil {
		reply(w, http.StatusBadRequest, err.Error())
		return
	}
	a.mu.Lock()
	defer a.mu.Unlock()
	change, ok := notification.Data.(*client.EntitlementsChange)
	if ok && change.Version > a.access[change.UserID].Version {
		a.access[change.UserID] = *change
	}
	reply(w, http.StatusOK, "Received.")
}

// plan answers from the app's own copy, with no call to payhook.
func (a *app) plan(w http.ResponseWriter, r *http.Request) {
	a.mu.Lock()
	defer a.mu.Unlock()
	name := "free"
	if plan := a.access[user(r)].Plan; plan != nil {
		name = *plan
	}
	reply(w, http.StatusOK, name)
}
