//go:build unix

package deployed

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/payhook-dev/payhook/internal/testkit"
	"github.com/payhook-dev/payhook/internal/testkit/body"
)

// refuseAWrongCatalog leaves a right one, as Windows saves it, and too long for a function's environment.
func (c clone) refuseAWrongCatalog(t testing.TB) {
	path := filepath.Join(c.path, "plans.toml")
	testkit.OK(t, os.WriteFile(path, []byte("[[plan]]\nname = \"pro\"\nfeatuers = [\"reports\"]\n"), 0o600))
	out, err := c.trySAM(t, "build", "ApiFunction")
	testkit.Has(t, err != nil, true)
	says(t, out, "plans.toml:3", "featuers")

	text := "\ufeff" + string(testkit.Must(os.ReadFile(testkit.Root("examples", "plans.toml"))))
	for i := range 100 {
		const pack = "\n[[pack]]\nname = 'pack_%d'\nsold_as = ['plink_%[1]d']\ncredits = { tokens = %[1]d }\n"
		text += fmt.Sprintf(pack, i+1)
	}
	testkit.OK(t, os.WriteFile(path, []byte(strings.ReplaceAll(text, "\n", "\r\n")), 0o600))
}

func (o *operator) sellFromTheCatalog(t testing.TB) {
	o.send(t,
		subscription("fay", body.On("price_gold", "price_more")),
		body.Purchase("completed", 0, m{
			"id": "cs_fay", "payment_intent": "pi_fay", "client_reference_id": "fay",
			"payment_link": "plink_99", "metadata": m{},
		}),
	)
	bought := m{"plan": "pro", "features": []string{"reports"}, "limits": m{"projects": 60}, "credits": m{"tokens": 99}}
	testkit.Has(t, o.get(t, "/users/fay/entitlements"), bought)
	o.awaitBus(t, changed("fay", bought))

	// The command's folder has no plans.toml.
	says(t, o.run(t, "user", "fay"), "more_projects")
}

// whileSweeping spares a command the minute's wait for the catalogue of a new stack.
func (s *stack) whileSweeping(t testing.TB, run func()) {
	stop, stopped := make(chan struct{}), make(chan struct{})
	go func() {
		defer close(stopped)
		for {
			select {
			case <-stop:
				return
			case <-time.After(time.Second):
				s.invoke(t, "SweepFunction", m{})
			}
		}
	}()
	defer func() {
		close(stop)
		<-stopped
	}()
	run()
}
