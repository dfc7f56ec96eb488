package cli_test

import (
	"bytes"
	"encoding/json"
	"fmt"
	"os"
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"

	"github.com/payhook-dev/payhook/internal/testkit"
	"github.com/payhook-dev/payhook/internal/testkit/body"
)

func objectOf(e body.Event) m { return e.Body["data"].(m)["object"].(m) }

func exported(id string, changes ...m) m {
	return objectOf(body.Subscription("created", 0, "active", append(changes, m{"id": id})...))
}

func (r *rig) stripeList(hasMore bool, objects ...m) string {
	list := m{"object": "list", "has_more": hasMore, "data": objects}
	return r.file(testkit.Must(json.MarshalIndent(list, "", "  ")))
}

func TestImport(t *testing.T) {
	onBothStores(t, func(t *testing.T, r *rig) {
		r.deliver(body.Subscription("updated", 9, "active", body.On("price_team")))
		list := r.stripeList(false, exported("sub_1"), exported("sub_2", m{"metadata": m{"user_id": "zoë"}}))
		utf16 := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder()
		withCRLF := bytes.ReplaceAll(testkit.Must(os.ReadFile(list)), []byte("\n"), []byte("\r\n"))

		want := m{"items": []m{{"outcome": "stale", "record": "subscription/stripe/sub_1"}, {"outcome": "applied"}}}
		says(t, r.run("import", "--dry-run", list), "stale subscription/stripe/sub_1", "a newer state")
		testkit.Has(t, r.json("import", "--dry-run", list), want)
		testkit.Has(t, r.json("import", r.file(testkit.Must(utf16.Bytes(withCRLF)))), want)
		testkit.Has(t, r.json("replay", "--file", list), m{"counts": m{"duplicate": 2}})
		testkit.Has(t, r.access("zo%C3%AB"), m{"plan": "pro"})
		testkit.Has(t, r.access("u1"), m{"plan": "team"})

		want = m{
			"counts":  m{"applied": 1, "unchanged": 1},
			"records": m{"changed": []string{"subscription/stripe/sub_1"}},
		}
		testkit.Has(t, r.json("import", "--as-of", "2026-06-01", "--dry-run", list), want)
		testkit.Has(t, r.access("u1"), m{"plan": "team"})
		testkit.Has(t, r.json("import", "--as-of", "2026-06-01", list), want)
		testkit.Has(t, r.access("u1"), m{"plan": "pro"})

		lines := fmt.Sprintf("\uFEFF%s\r\n{\"cut\r\n{\"object\":\"coupon\"}\r\n%s\r\n",
			body.Purchase("completed", 0).Bytes(), body.Charge("refunded", 1, 400).Bytes())
		says(t, r.fails("import", r.file([]byte(lines)), "absent.json"),
			"export.json:2 the JSON is broken", `export.json:3 the object is of type "coupon"`,
			"absent.json: no such file", "2 applied, 3 failed")
		testkit.Has(t, r.access("u1"), m{"purchases": []m{{"amount_refunded": 400}}})
	})
}

func TestAnImportFindsUsersAndNamesTheRecordsWithNone(t *testing.T) {
	onBothStores(t, func(t *testing.T, r *rig) {
		customer := m{"object": "customer", "id": "cus_2", "metadata": m{"user_id": "u2"}}
		subscriptions := []m{
			exported("sub_1", body.NoUser),
			exported("sub_2", body.NoUser, m{"customer": customer}),
			exported("sub_3", body.NoUser, m{"customer": "cus_3"}),
		}
		session := func(status, subscription, user string) m {
			return m{
				"object": "checkout.session", "id": "cs_" + status, "status": status, "mode": "subscription",
				"payment_status": "paid", "created": 1e9, "subscription": subscription, "client_reference_id": user,
			}
		}
		files := []string{
			r.stripeList(false, subscriptions...),
			r.stripeList(false, session("complete", "sub_1", "u1"), session("expired", "sub_3", "u3")),
		}
		want := m{
			"counts":  m{"applied": 5, "ignored": 1},
			"records": m{"no_user": []string{"subscription/stripe/sub_3"}},
		}
		testkit.Has(t, r.json("import", files[0], files[1], "--dry-run"), want)
		testkit.Has(t, r.json("import", files[0], files[1]), want)
		testkit.Has(t, r.access("u1"), m{"plan": "pro"})
		testkit.Has(t, r.access("u2"), m{"plan": "pro"})
		testkit.Has(t, r.access("u3"), m{"active": false})
	})
}

func TestALongImportListsWhatNeedsALook(t *testing.T) {
	r := newRig(t)
	objects := []m{exported("sub_lost", body.NoUser, m{"customer": "cus_lost"})}
	for i := range 30 {
		objects = append(objects, exported(fmt.Sprint("sub_", i)), m{"object": "coupon"})
	}
	report := r.fails("import", r.stripeList(false, objects...))
	says(t, report, "subscription/stripe/sub_lost", "10 more like these", "1 record(s) have no user")
	testkit.Has(t, strings.Count(report, "subscription/stripe/"), 1)
}

func TestAnImportWarnsOnlyOfAPageThatIsMissing(t *testing.T) {
	r := newRig(t)
	first, second := r.stripeList(true, exported("sub_1")), r.stripeList(true, exported("sub_2"))
	last := r.stripeList(false, exported("sub_3"))
	customers := r.stripeList(false, m{"object": "customer", "id": "c", "created": 1})
	warnings := func(files ...string) string {
		_, _, stderr := r.exec("", append([]string{"import"}, files...)...)
		return stderr
	}
	says(t, warnings(first, customers), "a new one was created", "the next page", "--starting-after sub_1")
	testkit.Has(t, strings.Count(warnings(first, second), "has_more"), 1)
	testkit.Has(t, warnings(first, second, last)+warnings(last, first), "")
}

func TestAnImportRefusesAFileInOneLine(t *testing.T) {
	r := newRig(t)
	huge := r.file(nil)
	testkit.OK(t, os.Truncate(huge, 300<<20))
	for path, cause := range map[string]string{
		r.file([]byte("id,Status\n" + strings.Repeat("sub_1,active\n", 500))): "the file is CSV",
		r.file([]byte("No such\nsubscription\n")):                             "the file is not JSON",
		r.file([]byte("PK\x03\x04\n\n")):                                      "workbook",
		r.file([]byte("\r\n")):                                                "the file is empty",
		r.file([]byte(`{"note":"` + strings.Repeat("x", 1<<20) + `"}`)):       "over 1 MiB",
		huge: "over 128 MiB",
	} {
		says(t, r.fails("import", path), cause, "1 of 1 failed")
	}
}

func TestAnImportRefusesWhatItCannotIdentifyOrDate(t *testing.T) {
	r := newRig(t)
	for _, e := range []body.Event{
		body.Refund(0, "", 500).With(m{"event_id": nil}),
		body.Generic("succeeded", 0).With(m{"timestamp": nil}),
	} {
		says(t, r.fails("import", "--provider", "payments", r.file(e.Bytes())), "needs an id and a time of its own")
	}
	says(t, r.run("events", "list"), "No event matches")
}

func TestAnImportMakesNoStackUnasked(t *testing.T) {
	r := newRig(t)
	file := r.stripeList(false, exported("sub_1"))
	says(t, r.fails("import", "--dry-run", file), "there is no local stack")
	t.Chdir(t.TempDir())
	r.flags = nil
	says(t, r.fails("import", file), "there is no local stack")
	testkit.Has(t, len(testkit.Must(os.ReadDir("."))), 0)
}
