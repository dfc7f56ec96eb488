package sync

import (
	"context"

	"github.com/payhook-dev/payhook/internal/billing"
)

// findUnlinked reports the records that grant access, but to nobody. It comes
// last, as any list may name a record's user.
func (r *run) findUnlinked(ctx context.Context) error {
	var batch []billing.Record
	done := 0
	for record, err := range r.Store.AllRecords(ctx) {
		if err != nil {
			return err
		}
		ours := record.Key.Provider == r.API.Provider.Name
		if ours && record.Described() && record.BearsOnAccess() && record.OwnUser().ID == "" {
			batch = append(batch, record)
		}
		if len(batch) == 100 {
			if err := r.reportUnlinked(ctx, batch); err != nil {
				return err
			}
			batch = batch[:0]
		}
		done++
		r.Progress("stored records", done)
	}
	return r.reportUnlinked(ctx, batch)
}

func (r *run) reportUnlinked(ctx context.Context, records []billing.Record) error {
	parents := billing.Set{}
	if err := r.ledger.ReadParents(ctx, parents, records...); err != nil {
		return err
	}
	for _, record := range records {
		head := r.Settings.Policy.View(parents.Resolve(record), r.Clock.Now()).Head()
		if !head.Grant.Active || !head.Unlinked() {
			continue
		}
		f := Finding{Verdict: NoUser, Record: record.Key, Detail: "plan " + head.Grant.Plan}
		if head.CustomerID != nil {
			f.Detail += ", customer " + *head.CustomerID
		}
		r.report.NoUser++
		r.Found(f)
	}
	return nil
}
