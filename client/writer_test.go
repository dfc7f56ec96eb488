package client_test

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/payhook-dev/payhook/client"
)

func TestWritesSendOnlyWhatIsGiven(t *testing.T) {
	var sent strings.Builder
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		fmt.Fprintf(&sent, "\n%s %s %s%s", r.Header.Get("Authorization"), r.Method, r.URL, body)
		_, _ = io.WriteString(w, pro.body)
	}))
	defer server.Close()
	w, err := client.NewWriter(server.URL, "w")
	if err != nil {
		t.Fatal(err)
	}
	ctx, until := context.Background(), time.Date(2030, 1, 1, 2, 0, 0, 0, time.FixedZone("", 7200))
	failure := func(_ *client.Entitlements, err error) error { return err }
	if err := errors.Join(
		failure(w.Grant(ctx, "u1", client.Grant{Plan: "pro"})),
		failure(w.Grant(ctx, "u1", client.Grant{Plan: "pro", Until: until, Note: "a friend"})),
		failure(w.RevokeAll(ctx, "u1")),
		failure(w.Revoke(ctx, "u1", "a +b")),
		failure(w.Claim(ctx, "u1", client.Claim{Provider: "stripe", ID: "cs_1", Kind: "payment"})),
		failure(w.Claim(ctx, "u1", client.Claim{Provider: "appstore", Transaction: "a.b.c", Transfer: true})),
	); err != nil {
		t.Error(err)
	}
	if _, err := w.Revoke(ctx, "u1", ""); err == nil {
		t.Error("an empty plan ended every grant")
	}
	if err := w.Erase(ctx, "u1"); statusOf(err) != http.StatusOK {
		t.Errorf("an erasure that got no 202 gave %v", err)
	}
	const want = `
Bearer w POST /grants{"plan":"pro","user_id":"u1"}
Bearer w POST /grants{"note":"a friend","plan":"pro","until":"2030-01-01T00:00:00Z","user_id":"u1"}
Bearer w DELETE /grants?user_id=u1
Bearer w DELETE /grants?plan=a%20%2Bb&user_id=u1
Bearer w POST /claims{"id":"cs_1","kind":"payment","provider":"stripe","user_id":"u1"}
Bearer w POST /claims{"provider":"appstore","transaction":"a.b.c","transfer":true,"user_id":"u1"}
Bearer w POST /erasures{"user_id":"u1"}`
	if sent.String() != want {
		t.Errorf("sent:%s\nwant:%s", &sent, want)
	}
}
