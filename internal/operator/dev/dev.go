// Package dev runs the functions' code in one local process.
package dev

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"strings"
	"sync"
	"time"

	"github.com/payhook-dev/payhook/internal/operator/catalogfile"
	"github.com/payhook-dev/payhook/internal/operator/console"
	"github.com/payhook-dev/payhook/internal/operator/local"
	"github.com/payhook-dev/payhook/internal/operator/stack"
	"github.com/payhook-dev/payhook/internal/operator/standin"
	"github.com/payhook-dev/payhook/internal/platform/telemetry"
	"github.com/payhook-dev/payhook/internal/platform/text"
	"github.com/payhook-dev/payhook/internal/platform/web"
	"github.com/payhook-dev/payhook/internal/provider/providers"
	"github.com/payhook-dev/payhook/internal/service/api"
	"github.com/payhook-dev/payhook/internal/service/appstoreclaim"
	"github.com/payhook-dev/payhook/internal/service/ingest"
	"github.com/payhook-dev/payhook/internal/service/ledger"
	"github.com/payhook-dev/payhook/internal/service/link"
	"github.com/payhook-dev/payhook/internal/service/play"
	"github.com/payhook-dev/payhook/internal/service/webhook"
	"github.com/payhook-dev/payhook/internal/service/write"
)

// Options says how to run.
type Options struct {
	Dir, Addr string
	// DynamoDB is an endpoint, or "" for the embedded store.
	DynamoDB, Tables string
	LookupEnv        func(string) (string, bool)
	// Notifications gets each notification's JSON, and Log the log.
	Notifications, Log io.Writer
	Now                func() time.Time
}

// Server is a running local stack.
type Server struct {
	// URL is where it listens, such as http://127.0.0.1:4242.
	URL     string
	Secrets local.Secrets

	log     *telemetry.Logger
	http    *http.Server
	stop    context.CancelFunc
	workers sync.WaitGroup
}

// Start checks the settings, opens the store and begins to serve.
func Start(ctx context.Context, o Options) (*Server, error) {
	config := local.Config{DynamoDB: o.DynamoDB, Tables: o.Tables, Settings: map[string]string{}}
	for _, v := range providers.Settings {
		config.Settings[v.Name], _ = o.LookupEnv(v.Name)
	}
	path, _ := o.LookupEnv(catalogfile.Variable)
	var catalogErr error
	config.Catalog, catalogErr = catalogfile.Load(text.ID(path))
	chosen, err := config.Chosen(o.LookupEnv)
	secrets, secretsErr := local.NewSecrets(o.Dir, o.LookupEnv)
	if err = errors.Join(catalogErr, err, secretsErr); err != nil {
		return nil, err
	}
	here := standin.Local{Dir: o.Dir, Settings: chosen, LookupEnv: o.LookupEnv, Now: o.Now}
	verifiers, err := standin.Verifiers(here)
	google, googleErr := standin.PlayAPI(here, secrets)
	if err = errors.Join(err, googleErr); err != nil {
		return nil, err
	}
	log := telemetry.New(o.Log, "", o.Now)
	db, err := open(ctx, o.Dir, config, log)
	if err != nil {
		return nil, err
	}
	listener, err := new(net.ListenConfig).Listen(ctx, "tcp", o.Addr)
	if err != nil {
		return nil, fmt.Errorf("%w: choose another address with --addr", err)
	}
	config.Addr, config.FromEnvironment, config.Doubts = listener.Addr().String(), secrets.NoDefault, secrets.Doubts()
	if err := config.Save(o.Dir); err != nil {
		return nil, errors.Join(err, listener.Close())
	}

	receiver := &webhook.Receiver{
		Store: &ingest.Recent{Backend: db.store}, Secrets: secrets, Verifiers: verifiers,
		Settings: chosen, Log: log, Now: o.Now,
	}
	records := ledger.Ledger{Store: db.store, Policy: chosen.Policy, Now: o.Now}
	reads := &api.API{Ledger: records, Secrets: secrets, Log: log}
	purchases := &play.Reader{Store: db.store, Google: google, Settings: chosen, Log: log, Now: o.Now}
	apple, _ := verifiers["appstore"].(appstoreclaim.Verifier)
	writes := &write.Routes{Store: db.store, Settings: chosen, Secrets: secrets, Log: log, Now: o.Now}
	writes.Proofs = map[string]link.Proof{
		"appstore":   appstoreclaim.Claims{Store: db.store, Settings: chosen, Now: o.Now, Verifier: apple}.Proof(),
		"googleplay": purchases.Proof(),
	}
	shown := &stack.Stack{Name: o.Dir, Store: db.store, Settings: chosen, Now: o.Now}
	shown.FromEnvironment = secrets.NoDefault
	if o.Dir != local.DefaultDir {
		shown.Flags = []string{"--data", o.Dir}
	}
	pages := console.Handler(shown)
	s := &Server{URL: "http://" + config.Addr, Secrets: secrets, log: log, http: &http.Server{
		ReadTimeout: time.Minute, Handler: route(receiver.Handle, reads.Handle, writes.Handle, pages),
	}}
	ctx, s.stop = context.WithCancel(context.WithoutCancel(ctx))
	s.startChores(ctx, db, purchases, chosen, o)
	s.workers.Go(func() {
		if err := s.http.Serve(listener); !errors.Is(err, http.ErrServerClosed) {
			log.Error(ctx, "server stopped", err)
		}
	})
	return s, nil
}

// Close finishes the requests under way, and stops.
func (s *Server) Close() {
	ctx, cancel := context.WithTimeout(context.Background(), web.Budget)
	defer cancel()
	if s.http.Shutdown(ctx) != nil {
		_ = s.http.Close() // what is cut off was not acknowledged
	}
	s.stop()
	s.workers.Wait()
}

// route does what the HTTP API does. http.ServeMux would redirect paths that
// are not clean, and a user id may hold anything.
func route(receive, read, change web.Handler, pages http.Handler) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		switch _, isWebhook := webhook.Route(r.URL.Path); {
		case isWebhook:
			receive.ServeHTTP(w, r)
		case write.Serves(r.URL.Path):
			change.ServeHTTP(w, r)
		case strings.HasPrefix(r.URL.Path+"/", console.Root):
			pages.ServeHTTP(w, r)
		default:
			read.ServeHTTP(w, r)
		}
	}
}
