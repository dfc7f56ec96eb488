package cli_test

import (
	"strings"
	"testing"

	"github.com/payhook-dev/payhook/internal/testkit"
	"github.com/payhook-dev/payhook/internal/testkit/body"
)

// customer returns subscription sub_N of a user, and its customer with an address.
func customer(n, user, email string) []body.Event {
	metadata := m{"user_id": user}
	if user == "" {
		metadata = m{}
	}
	return []body.Event{subscriber(n, metadata), body.Customer(0, user, m{"id": "cus_" + n, "email": email})}
}

func TestEveryCommandTakesAnAddressOrAProvidersIDForItsUser(t *testing.T) {
	onBothStores(t, func(t *testing.T, r *rig) {
		r.deliver(customer("1", "u1", "ann@example.com")...)
		r.deliver(subscriber("2", m{}), subscriber("3", m{}))
		for _, typed := range []string{"Ann@Example.com", "Ann <ann@example.com>", "cus_1", "sub_1"} {
			testkit.Has(t, r.json("grant", typed, "team"), m{"user_id": "u1"})
			testkit.Has(t, r.json("announce", typed), m{"items": []m{{"user_id": "u1", "plan": "team"}}})
			testkit.Has(t, r.json("revoke", typed), m{"user_id": "u1", "items": []m{{"plan": "team"}}})
			testkit.Has(t, r.json("link", "sub_2", typed), m{"user_id": "u1"})
			testkit.Has(t, r.json("user", typed), m{"entitlements": m{"user_id": "u1"}})
		}
		says(t, r.fails("grant", "cus_3", "pro"), "which has no user: link that first")
		says(t, r.pipe("sub_3,ann@example.com", "link", "--file", "-"), "u1 linked", "leads to the user u1")
		testkit.Has(t, r.json("users"), m{"items": []m{{"user_id": "u1"}}})

		r.deliver(customer("4", "u4", "ann@example.com")...)
		says(t, r.fails("announce", "ann@example.com"), "more than one user: give one of u1, u4")
		says(t, r.fails("forget", "ann@example.com", "--yes"), "more than one user")
		testkit.Has(t, r.json("forget", "cus_4", "--yes"), m{"user_id": "u4", "erased": true})
	})
}

func TestAUserThatASlipMadeDoesNotHideTheRealOne(t *testing.T) {
	r := newRig(t)
	r.startDev()
	r.deliver(customer("1", "u1", "ann@example.com")...)
	testkit.Has(t, r.json("grant", "ann@example.com", "team", "--exact"), m{"user_id": "ann@example.com"})
	says(t, r.fails("revoke", "ann@example.com"), "leads to u1, and is also the id of a user who never paid")
	says(t, r.fails("forget", "ann@example.com", "--yes"), "leads to u1")
	says(t, r.run("user", "ann@example.com"), "leads to u1")
	testkit.Has(t, r.json("revoke", "ann@example.com", "--exact"), m{"items": []m{{"plan": "team"}}})
}

func TestUserIDsMayBeAddressesOrNumbers(t *testing.T) {
	r := newRig(t)
	r.startDev()
	r.deliver(customer("1", "ann@example.com", "boss@example.com")...)
	r.deliver(customer("2", "bob@example.com", "ann@example.com")...)
	r.deliver(customer("3", "", "cy@example.com")...)
	r.deliver(body.Subscription("created", 0, "active", m{"id": "42", "metadata": m{"user_id": "7"}}))
	users := []string{"ann@example.com", "boss@example.com", "cy@example.com", "new@example.com", "42"}
	for range 2 {
		for _, user := range users {
			testkit.Has(t, r.json("grant", user, "team"), m{"user_id": user})
		}
	}
	testkit.Has(t, r.json("link", "sub_3", "cy@example.com"), m{"user_id": "cy@example.com"})
	testkit.Has(t, r.json("grant", "stripe/42", "team"), m{"user_id": "7"})
}

func TestAGrantSaysItsLengthAndWhatItCutsShort(t *testing.T) {
	r := newRig(t)
	r.startDev()
	say := func(args ...string) string {
		_, out, err := r.exec("", append([]string{"grant", "u1", "pro"}, args...)...)
		return out + err
	}
	says(t, say("--for", "1 month"), "for 1 month, until 2030-02-01T00:00:00Z")
	says(t, say("--for", "1m"), "for 1 minute, until 2030-01-01T00:01:00Z",
		"cuts short their grant until 2030-02-01T00:00:00Z; to undo: payhook grant u1 pro --until 2030-02-01T00:00:00Z")
	for _, longer := range [][]string{{"--for", "3 months"}, {"--for", "1y"}, nil} {
		testkit.Has(t, strings.Contains(say(longer...), "cuts short"), false)
	}
	says(t, say("--for", "1y"), "for 1 year, until 2031-01-01T00:00:00Z", "cuts short their grant with no end")
	says(t, say("--for", "1M"), "--for takes")
}

func TestAnnouncingAboveAVersion(t *testing.T) {
	onBothStores(t, func(t *testing.T, r *rig) {
		r.deliver(body.Subscription("created", 0, "active"))
		r.awaitAnnounced("u1", m{"version": 1})
		r.run("announce", "--all", "--above", "5000")
		r.awaitAnnounced("u1", m{"version": 5001, "plan": "pro"})
		testkit.Has(t, r.json("announce", "u1", "--above", "7"), m{"items": []m{{"version": 5002}}})
		r.deliver(body.Subscription("deleted", 1, "canceled"))
		r.awaitAnnounced("u1", m{"version": 5003, "active": false})
		for _, wrong := range []string{"-1", "9007199254740991"} {
			says(t, r.fails("announce", "--all", "--above", wrong), "--above takes a version")
		}
	})
}

func TestTheListToFillInHasEachPayerOnce(t *testing.T) {
	onBothStores(t, func(t *testing.T, r *rig) {
		r.deliver(subscriber("1", m{}), body.Invoice("paid", 0, "paid"),
			body.Invoice("paid", 9, "paid", m{"id": "in_2"}),
			subscriber("2", m{}), subscriber("3", m{}))
		list := r.run("link", "--csv")
		testkit.Has(t, strings.Count(list, "\n"), 4)
		says(t, r.pipe(list, "link", "--file", "-"), "0 linked", "3 row(s) were left empty")

		filled := strings.Replace(list, "customer/stripe/cus_1,,active,yes", "customer/stripe/cus_1,u1,active,yes", 1)
		says(t, r.pipe(filled, "link", "--file", "-"), "user ids from column user_id",
			"1 linked, 0 unchanged, 0 failed")
		testkit.Has(t, r.json("link"), m{"items": []m{{"data": m{"id": "sub_2"}}, {"data": m{"id": "sub_3"}}}})

		file := r.file([]byte("id,user_uuid,stripe_customer_id\n1,u2,cus_2\n"))
		says(t, r.fails("link", "--file", file), "id (\"1\"), user_uuid")
		r.run("link", "--file", file, "--user-column", "user_uuid")
		testkit.Has(t, r.access("u2"), m{"plan": "pro"})
	})
}
