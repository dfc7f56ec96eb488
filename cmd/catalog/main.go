// Command catalog checks plans.toml, and writes it into a function's folder as
// JSON. `sam build` runs it. With no plans.toml it writes nothing.
package main

import (
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"

	"github.com/payhook-dev/payhook/internal/operator/catalogfile"
	"github.com/payhook-dev/payhook/internal/service/catalog"
)

func main() {
	if err := run(os.Args[1:]); err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
}

func run(args []string) error {
	if len(args) != 1 {
		return errors.New("usage: catalog FOLDER")
	}
	read, err := catalogfile.Load("")
	if read == nil {
		return err
	}
	built, _ := json.Marshal(read) // cannot fail: it is plain data
	//nolint:gosec // Lambda reads it as another user, and the folder is the build's own
	return os.WriteFile(filepath.Join(args[0], catalog.BuiltName), built, 0o644)
}
