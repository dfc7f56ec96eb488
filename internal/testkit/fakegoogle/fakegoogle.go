// Package fakegoogle is Google on loopback: its published keys, its token endpoint,
// the Android Publisher API, and a Pub/Sub subscription's signature.
package fakegoogle

import (
	"crypto/rand"
	"crypto/rsa"
	"crypto/x509"
	"encoding/base64"
	"encoding/json"
	"encoding/pem"
	"maps"
	"net/http"
	"net/http/httptest"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/golang-jwt/jwt/v5"

	"github.com/payhook-dev/payhook/internal/provider/googleplay/signer"
	"github.com/payhook-dev/payhook/internal/testkit/body"
)

// The parties to a push.
const (
	Sender   = "push@example.iam.gserviceaccount.com"
	Audience = "payhook-example"
)

const (
	reader      = "reader@example.iam.gserviceaccount.com"
	accessToken = "example-access-token"
	api         = "/androidpublisher/v3/applications/" + body.PlayApp + "/"
)

var key = sync.OnceValue(func() *rsa.PrivateKey {
	key, err := rsa.GenerateKey(rand.Reader, 2048)
	if err != nil {
		panic(err)
	}
	return key
})

// Signer returns the push subscription.
func Signer() signer.Signer {
	return signer.Signer{Key: key(), KeyID: "1", Sender: Sender, Audience: Audience}
}

// KeyFile returns the service account's. Its token_uri must never be called.
func KeyFile() string {
	der, _ := x509.MarshalPKCS8PrivateKey(key())
	file, _ := json.Marshal(body.M{
		"type": "service_account", "client_email": reader, "private_key_id": "1", "token_uri": "unusable:",
		"private_key": string(pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: der})),
	})
	return string(file)
}

// Google is the server.
type Google struct {
	*httptest.Server
	now func() time.Time

	mu                sync.Mutex
	purchases, orders map[string]body.M
	// delivered holds the time of each token's newest answer that Deliver got.
	delivered map[string]string
	voided    []body.M
	failures  map[string]int
	calls     []string
}

// New starts a server, which the caller closes. now dates its pushes.
func New(now func() time.Time) *Google {
	g := &Google{
		now: now, purchases: map[string]body.M{}, orders: map[string]body.M{},
		delivered: map[string]string{}, failures: map[string]int{},
	}
	g.Server = httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		g.mu.Lock()
		defer g.mu.Unlock()
		status, answer := g.answer(r)
		w.Header().Set("Cache-Control", "public, max-age=3600, must-revalidate")
		if w.WriteHeader(status); answer != nil {
			_ = json.NewEncoder(w).Encode(answer)
		}
	}))
	return g
}

// Env returns the NAME=VALUE pairs that turn Google Play on, against this server.
func (g *Google) Env() []string {
	return []string{
		"PAYHOOK_GOOGLE_BASE=" + g.URL, "PAYHOOK_GOOGLEPLAY_APPS=" + body.PlayApp, "GOOGLEPLAY_API_KEY=" + KeyFile(),
		"PAYHOOK_GOOGLEPLAY_SENDER=" + Sender, "PAYHOOK_GOOGLEPLAY_AUDIENCE=" + Audience,
	}
}

// Put sets what a token reads as, and adds orders.
func (g *Google) Put(token string, purchase body.M, orders ...body.M) {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.put(token, purchase, orders)
}

func (g *Google) put(token string, purchase body.M, orders []body.M) {
	g.purchases[token] = maps.Clone(purchase)
	for _, order := range orders {
		g.orders[order["orderId"].(string)] = order
	}
}

// Void adds to the list of voided purchases.
func (g *Google) Void(entries ...body.M) {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.voided = append(g.voided, entries...)
}

// Fail answers every request whose path holds a text with a status, or with 0 no longer.
func (g *Google) Fail(text string, status int) {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.failures[text] = status
}

// Calls returns how many requests had a text in their path.
func (g *Google) Calls(text string) int {
	g.mu.Lock()
	defer g.mu.Unlock()
	other := func(path string) bool { return !strings.Contains(path, text) }
	return len(slices.DeleteFunc(slices.Clone(g.calls), other))
}

// Header returns the headers of a push.
func (g *Google) Header() http.Header {
	header, err := Signer().Header(g.now())
	if err != nil {
		panic(err)
	}
	return header
}

// Deliver plays a [body.PlayAnswer] that may come late or twice. Its token reads as the
// newest answer so far. It returns the body of a push about that token.
func (g *Google) Deliver(answer body.Event) []byte {
	g.mu.Lock()
	defer g.mu.Unlock()
	token, at := answer.Body["token"].(string), answer.Body["read_at"].(string)
	purchase := answer.Body["purchase"].(body.M)
	newest, context := g.purchases[token], g.purchases[token]["outOfAppPurchaseContext"]
	if at > g.delivered[token] {
		newest, g.delivered[token] = purchase, at
	}
	g.put(token, newest, answer.Body["orders"].([]body.M))
	// Google shows this until the purchase is acknowledged, however late that is.
	for _, shown := range []any{context, purchase["outOfAppPurchaseContext"]} {
		if shown != nil {
			g.purchases[token]["outOfAppPurchaseContext"] = shown
		}
	}
	return body.PlayNotice(body.PlayKind(purchase), token).Bytes()
}

func refuse(status int) (int, any) {
	return status, body.M{"error": body.M{"code": status, "message": http.StatusText(status)}}
}

func (g *Google) answer(r *http.Request) (int, any) {
	g.calls = append(g.calls, r.URL.Path)
	for text, status := range g.failures {
		if status != 0 && strings.Contains(r.URL.Path, text) {
			return refuse(status)
		}
	}
	switch path, inAPI := strings.CutPrefix(r.URL.Path, api); {
	case path == "/oauth2/v3/certs":
		modulus := base64.RawURLEncoding.EncodeToString(key().N.Bytes())
		return http.StatusOK, body.M{"keys": []body.M{{"kid": "1", "kty": "RSA", "n": modulus, "e": "AQAB"}}}
	case path == "/token":
		return signIn(r)
	case r.Header.Get("Authorization") != "Bearer "+accessToken:
		return refuse(http.StatusUnauthorized)
	case !inAPI:
		const said = "No application was found for the given package name."
		return http.StatusNotFound, body.M{"error": body.M{"message": said}}
	case path == "purchases/voidedpurchases":
		return g.listVoided(r)
	case g.orders[strings.TrimPrefix(path, "orders/")] != nil:
		return http.StatusOK, g.orders[strings.TrimPrefix(path, "orders/")]
	default:
		return g.purchase(r.Method, path)
	}
}

func signIn(r *http.Request) (int, any) {
	claims := jwt.MapClaims{}
	_, err := jwt.ParseWithClaims(r.PostFormValue("assertion"), claims,
		func(*jwt.Token) (any, error) { return &key().PublicKey, nil },
		jwt.WithIssuer(reader), jwt.WithAudience("https://oauth2.googleapis.com/token"))
	if err != nil || claims["scope"] != "https://www.googleapis.com/auth/androidpublisher" ||
		r.PostFormValue("grant_type") != "urn:ietf:params:oauth:grant-type:jwt-bearer" {
		return http.StatusBadRequest, body.M{"error": "invalid_grant", "error_description": "Invalid JWT Signature."}
	}
	return http.StatusOK, body.M{"access_token": accessToken, "token_type": "Bearer", "expires_in": 3600}
}

// listVoided puts one entry on a page, and leaves out a list that is empty.
func (g *Google) listVoided(r *http.Request) (int, any) {
	page := body.M{}
	n, _ := strconv.Atoi(r.FormValue("token"))
	if n < len(g.voided) && r.FormValue("type") == "1" {
		page["voidedPurchases"] = g.voided[n : n+1]
	}
	if n+1 < len(g.voided) {
		page["tokenPagination"] = body.M{"nextPageToken": strconv.Itoa(n + 1)}
	}
	return http.StatusOK, page
}

func (g *Google) purchase(method, path string) (int, any) {
	route, token, _ := strings.Cut(path, "/tokens/")
	token, acknowledge := strings.CutSuffix(token, ":acknowledge")
	purchase := g.purchases[token]
	collection := map[string]string{"subscription": "subscriptions", "payment": "products"}[body.PlayKind(purchase)]
	switch {
	case purchase == nil:
		return refuse(http.StatusNotFound)
	case method == http.MethodGet && route == "purchases/"+collection+"v2":
		return http.StatusOK, purchase
	case method == http.MethodPost && acknowledge && strings.HasPrefix(route, "purchases/"+collection+"/price_"):
		purchase["acknowledgementState"] = "ACKNOWLEDGEMENT_STATE_ACKNOWLEDGED"
		delete(purchase, "outOfAppPurchaseContext")
		return http.StatusNoContent, nil
	}
	return refuse(http.StatusBadRequest)
}
