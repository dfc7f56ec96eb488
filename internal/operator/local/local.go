// Package local is the stack that `payhook dev` runs: a data directory, and
// optionally a local DynamoDB.
package local

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/payhook-dev/payhook/internal/aws/awsconn"
	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/platform/secret"
	"github.com/payhook-dev/payhook/internal/platform/settings"
	"github.com/payhook-dev/payhook/internal/provider/providers"
	"github.com/payhook-dev/payhook/internal/store/dynamo"
)

// The defaults of the flags that find a local stack.
const (
	DefaultDir    = ".payhook"
	DefaultAddr   = "127.0.0.1:4242"
	DefaultTables = "payhook"
)

const configFile = "dev.json"

// Config is how `payhook dev` last ran in a directory. Operators' commands read
// it, so that they see what the server sees.
type Config struct {
	Addr string `json:"addr"`
	// DynamoDB is the endpoint, or "" for the embedded store.
	DynamoDB string `json:"dynamodb,omitempty"`
	// Tables is the prefix of the DynamoDB tables' names.
	Tables   string            `json:"tables,omitempty"`
	Settings map[string]string `json:"settings"`
	Catalog  billing.Catalog   `json:"catalog,omitempty"`
	// FromEnvironment lists the secrets that the server's environment sets.
	FromEnvironment []secret.Name                `json:"secrets_from_environment"`
	Doubts          map[secret.Name]secret.Doubt `json:"doubts,omitempty"`
}

// LoadConfig returns the zero Config if no server has run in dir.
func LoadConfig(dir string) (c Config, err error) {
	err = readJSON(filepath.Join(dir, configFile), &c)
	return c, err
}

// Chosen returns the server's settings and catalogue. A variable that lookupEnv has comes first.
func (c Config) Chosen(lookupEnv func(string) (string, bool)) (settings.Settings, error) {
	s, err := providers.Settings.Load(func(name string) string {
		value, _ := lookupEnv(name)
		return cmp.Or(value, c.Settings[name])
	})
	if err == nil {
		s.Policy.Plans, err = s.Policy.Plans.With(c.Catalog)
	}
	return s, err
}

// Save writes the configuration into dir.
func (c Config) Save(dir string) error { return writeJSON(filepath.Join(dir, configFile), c) }

// Dynamo returns the DynamoDB store, with its tables created.
func (c Config) Dynamo(ctx context.Context) (*awsconn.Conn, *dynamo.DB, error) {
	conn := awsconn.Local(c.DynamoDB)
	db := dynamo.New(conn.Config(awsconn.DynamoDB), dynamo.TablesWithPrefix(c.Tables))
	if err := db.CreateTables(ctx); err != nil {
		return nil, nil, fmt.Errorf("DynamoDB at %s: %w", c.DynamoDB, err)
	}
	return conn, db, nil
}

func readJSON(path string, into any) error {
	text, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	// The decoder's own error may quote a piece of a secret.
	if err == nil && json.Unmarshal(text, into) != nil {
		return fmt.Errorf("%s is damaged: repair or remove it", path)
	}
	return err
}

// writeJSON replaces a file in one step, so that a reader never sees half of it.
func writeJSON(path string, value any) error {
	text, err := json.MarshalIndent(value, "", "  ")
	if err = errors.Join(err, os.MkdirAll(filepath.Dir(path), 0o700)); err != nil {
		return err
	}
	draft, err := os.CreateTemp(filepath.Dir(path), ".draft-")
	if err != nil {
		return err
	}
	_, err = draft.Write(text)
	if err = errors.Join(err, draft.Close()); err != nil {
		return errors.Join(err, os.Remove(draft.Name()))
	}
	return os.Rename(draft.Name(), path)
}
