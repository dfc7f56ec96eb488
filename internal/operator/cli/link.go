package cli

import (
	"context"
	"errors"

	"github.com/spf13/cobra"

	"github.com/payhook-dev/payhook/internal/operator/history"
	"github.com/payhook-dev/payhook/internal/operator/linkfile"
	"github.com/payhook-dev/payhook/internal/operator/lookup"
	"github.com/payhook-dev/payhook/internal/operator/sheet"
	"github.com/payhook-dev/payhook/internal/operator/stack"
	"github.com/payhook-dev/payhook/internal/platform/text"
	"github.com/payhook-dev/payhook/internal/service/link"
)

// linking is one run of the link command.
type linking struct {
	*shell
	linkfile.Options
	file, encoding string
	csv            bool
}

func noteFlag(c *cobra.Command, note *string) {
	c.Flags().StringVar(note, "note", "", "why, such as a ticket's number; the `text` is kept with the event")
}

func linkCommand(sh *shell) *cobra.Command {
	l := &linking{shell: sh}
	c := &cobra.Command{
		Use:   "link [RECORD USER_ID]",
		Short: "List the records that have no user, or tie them to users",
		Long: "List the records that have no user, or tie them to users.\n\n" +
			"RECORD is KIND/PROVIDER/ID or the id alone. A link outranks whatever events say.\n" +
			"A linked customer passes its user to all its records that name none.\n\n" +
			"A file has a record and a user id in each row, with or without a header. A bad row\n" +
			"is named, and the rest go on.",
		Example: "  payhook link\n  payhook link sub_123 alice --note 'ticket 4711'\n" +
			"  payhook link --csv > links.csv\n  payhook link --file links.csv --dry-run",
		Args: l.check,
		RunE: onStack(sh, l.run),
	}
	c.Flags().StringVar(&l.file, "file", "", "make the links in this CSV `file`; - for standard input")
	c.Flags().StringVar(&l.encoding, "encoding", "", "the file's legacy `code page`, such as windows-1252")
	c.Flags().Var(word{&l.User}, "user-column", "the header or number of the file's `column` of user ids")
	c.Flags().Var(word{&l.Record}, "record-column", "the header or number of the file's `column` of records")
	c.Flags().BoolVar(&l.DryRun, "dry-run", false, "say what the file would change, and write nothing")
	c.Flags().BoolVar(&l.csv, "csv", false, "list each payer once as CSV, with a user_id column to fill in")
	noteFlag(c, &l.Note)
	exactFlag(sh, c)
	return c
}

func (l *linking) check(c *cobra.Command, args []string) error {
	switch {
	case c.Flag("file").Changed && l.file == "":
		return errors.New("--file is empty")
	case l.file != "" && len(args) > 0:
		return errors.New("give a record and a user id, or --file, but not both")
	case l.file == "" && (l.DryRun || l.encoding != "" || l.Columns != linkfile.Columns{}):
		return errors.New("--dry-run, --encoding, --user-column and --record-column go with --file")
	case l.csv && (l.json || l.file != "" || len(args) > 0):
		return errors.New("--csv lists the records that have no user, and goes with no link, --file or --json")
	}
	return nil
}

func (l *linking) run(ctx context.Context, stack *stack.Stack, args []string) error {
	switch {
	case l.file != "":
		return l.linkFile(ctx, stack)
	case len(args) == 0:
		return l.listUnlinked(ctx, stack)
	}
	// The record comes first, so that arguments the wrong way round are named as that.
	user := text.ID(args[1])
	if _, err := stack.Links().Linkable(ctx, args[0], user); err != nil {
		return err
	}
	m, err := l.meant(ctx, stack, user)
	if err != nil {
		return err
	}
	if m.User != text.ID(user) { // quotes may have kept space around it
		user = m.User
	}
	linked, err := stack.Links().Link(ctx, args[0], user, l.Note)
	return l.result(linked, err, func() {
		l.say("%s now belongs to %s.", linked.Record, linked.UserID)
		if moved(linked) {
			l.say("It was taken from %s.", linked.PreviousUserID)
		}
	})
}

func moved(l link.Linked) bool {
	return l.PreviousUserID != nil && l.UserID != nil && *l.PreviousUserID != *l.UserID
}

func (l *linking) listUnlinked(ctx context.Context, stack *stack.Stack) error {
	unlinked, err := lookup.Unlinked(ctx, stack.Directory())
	if err != nil {
		return err
	}
	details := func(r lookup.Shown) row {
		return row{lookup.Status(r.View), r.Grants(), r.View.Head().CustomerID, r.Email, r.View.Head().UpdatedAt}
	}
	if l.csv {
		file := new(sheet.Writer)
		file.Add("record", "user_id", "status", "would_grant", "customer_id", "email", "updated_at")
		for _, r := range lookup.Payers(unlinked) {
			file.Add(append(row{r.Key, nil}, details(r)...).cells()...)
		}
		return l.printCSV(file)
	}
	return l.emit(history.Page[lookup.Shown]{Items: unlinked}, func() {
		if len(unlinked) == 0 {
			l.say("Every record has a user.")
			return
		}
		l.table("RECORD,STATUS,WOULD GRANT,CUSTOMER,EMAIL,UPDATED", rows(unlinked, func(r lookup.Shown) row {
			return append(row{r.Key}, details(r)...)
		})...)
	})
}

func unlinkCommand(sh *shell) *cobra.Command {
	var note string
	c := &cobra.Command{
		Use:     "unlink RECORD",
		Short:   "Take a link back, so that the events decide whose a record is",
		Example: "  payhook unlink sub_123",
		RunE: onStack(sh, func(ctx context.Context, stack *stack.Stack, args []string) error {
			linked, err := stack.Links().Unlink(ctx, args[0], note)
			return sh.result(linked, err, func() {
				if linked.Changed {
					sh.say("%s is no longer linked to %s.", linked.Record, linked.PreviousUserID)
				} else {
					sh.say("%s has no link of its own to take back.", linked.Record)
				}
				if linked.UserID == nil {
					sh.say("It has no user.")
				} else {
					sh.say("It belongs to %s, by its events or by its customer.", linked.UserID)
				}
			})
		}),
	}
	noteFlag(c, &note)
	return c
}
