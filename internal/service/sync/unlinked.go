package sync

import (
	"cmp"
	"context"
	"fmt"

	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/provider/remote"
)

// payersAtOnce is how many payers with no user wait in memory for their addresses.
const payersAtOnce = 10_000

// payer is the finding of a record that grants access to nobody.
type payer struct {
	Finding
	customer billing.Key
}

// findUnlinked reports the records that grant access, but to nobody. It comes
// last, as any list may name a record's user.
func (r *run) findUnlinked(ctx context.Context) error {
	var batch []billing.Record
	var payers []payer
	done := 0
	for record, err := range r.Store.AllRecords(ctx) {
		ours := record.Key.Provider == r.API.Provider.Name
		if err == nil && ours && record.Described() && record.BearsOnAccess() && record.OwnUser().ID == "" {
			if batch = append(batch, record); len(batch) == 100 {
				payers, err = r.appendPayers(ctx, payers, batch)
				batch = batch[:0]
			}
		}
		if err != nil {
			return err
		}
		if len(payers) >= payersAtOnce {
			r.reportPayers(ctx, payers)
			payers = payers[:0]
		}
		done++
		r.Progress("stored records", done)
	}
	payers, err := r.appendPayers(ctx, payers, batch)
	r.reportPayers(ctx, payers)
	return cmp.Or(err, ctx.Err())
}

func (r *run) appendPayers(ctx context.Context, payers []payer, records []billing.Record) ([]payer, error) {
	parents := billing.Set{}
	if err := r.ledger.ReadParents(ctx, parents, records...); err != nil {
		return payers, err
	}
	for _, record := range records {
		head := r.Settings.Policy.View(parents.Resolve(record), r.Clock.Now()).Head()
		if !head.Grant.Active || !head.Unlinked() {
			continue
		}
		p := payer{Finding: Finding{Verdict: NoUser, Record: record.Key, Detail: "plan " + head.Grant.Plan}}
		if customer, ok := record.CustomerKey(); ok {
			p.customer, p.Detail = customer, p.Detail+", customer "+customer.ID
		}
		// A payment's reports have their address where a subscription's facts do.
		p.Email = cmp.Or(billing.SlotSnapshot.In(record).Value.Email, billing.SlotCheckout.In(record).Value.Email,
			billing.SlotCharge.In(record).Value.Email, billing.SlotContact.In(parents[p.customer]).Value.Email)
		payers = append(payers, p)
	}
	return payers, nil
}

func (r *run) reportPayers(ctx context.Context, payers []payer) {
	lacking := map[billing.Key][]*payer{}
	for i, p := range payers {
		if p.Email == "" && p.customer.ID != "" {
			lacking[p.customer] = append(lacking[p.customer], &payers[i])
		}
	}
	if len(lacking) > 0 && r.Customers != nil {
		if err := r.findAddresses(ctx, lacking); err != nil {
			r.warn(fmt.Sprintf("payers with no user are named without their email addresses (%v)", err))
		}
	}
	for _, p := range payers {
		r.report.NoUser++
		r.Found(p.Finding)
	}
}

// findAddresses reads the customers, whom a sync does not store for an address alone.
func (r *run) findAddresses(ctx context.Context, lacking map[billing.Key][]*payer) error {
	for page, err := range r.pages(ctx, *r.Customers, remote.Query{Until: r.started}, &ListTally{List: "addresses"}) {
		for _, o := range page.Objects {
			for _, patch := range r.prepare(*r.Customers, o).Patches {
				for _, p := range lacking[patch.Key] {
					p.Email = billing.SlotContact.In(patch).Value.Email
				}
				delete(lacking, patch.Key)
			}
		}
		if err != nil || len(lacking) == 0 {
			return err
		}
	}
	return nil
}
