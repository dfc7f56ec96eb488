package main

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"log"
	"net/http"
	"net/url"
	"os"
	"strings"
)

// checkout sends the buyer to Stripe, with their user id on the session and on the subscription.
func checkout(w http.ResponseWriter, r *http.Request) {
	if os.Getenv("STRIPE_API_KEY") == "" {
		reply(w, http.StatusNotImplemented, "Set STRIPE_API_KEY, or use `payhook send` in place of a checkout.")
		return
	}
	page, err := createSession(r.Context(), url.Values{
		"mode":                                 {"subscription"},
		"line_items[0][price]":                 {cmp.Or(os.Getenv("STRIPE_PRICE"), "price_pro")},
		"line_items[0][quantity]":              {"1"},
		"client_reference_id":                  {user(r)},
		"subscription_data[metadata][user_id]": {user(r)},
		"success_url":                          {"http://" + r.Host + "/success?user=" + url.QueryEscape(user(r))},
	})
	if err != nil {
		log.Print(err)
		reply(w, http.StatusBadGateway, "The checkout could not be started.")
		return
	}
	http.Redirect(w, r, page, http.StatusSeeOther)
}

// createSession returns the URL of a new Checkout session.
func createSession(ctx context.Context, form url.Values) (string, error) {
	endpoint := cmp.Or(os.Getenv("STRIPE_API_BASE"), "https://api.stripe.com") + "/v1/checkout/sessions"
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, endpoint, strings.NewReader(form.Encode()))
	if err != nil {
		return "", err
	}
	request.Header.Set("Authorization", "Bearer "+os.Getenv("STRIPE_API_KEY"))
	request.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		return "", err
	}
	defer response.Body.Close()
	if response.StatusCode != http.StatusOK {
		return "", fmt.Errorf("create a Checkout session: HTTP %d", response.StatusCode)
	}
	var session struct{ URL string }
	err = json.NewDecoder(response.Body).Decode(&session)
	return session.URL, err
}
