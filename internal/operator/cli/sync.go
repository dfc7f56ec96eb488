package cli

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/payhook-dev/payhook/internal/operator/dryrun"
	"github.com/payhook-dev/payhook/internal/operator/stack"
	"github.com/payhook-dev/payhook/internal/operator/standin"
	"github.com/payhook-dev/payhook/internal/platform/secret"
	"github.com/payhook-dev/payhook/internal/platform/text"
	"github.com/payhook-dev/payhook/internal/provider/apis"
	"github.com/payhook-dev/payhook/internal/provider/remote"
	"github.com/payhook-dev/payhook/internal/service/sync"
	"github.com/payhook-dev/payhook/internal/store"
)

// syncing is one run of `payhook sync`.
type syncing struct {
	*shell
	api                       remote.API
	dryRun, eventsOnly, quiet bool
	since                     time.Time
	base                      string
	// printed counts the findings written so far.
	printed int
}

func syncCommand(sh *shell) *cobra.Command {
	var commands []*cobra.Command
	for _, api := range apis.All {
		commands = append(commands, (&syncing{shell: sh, api: api}).command())
	}
	parent := group("sync", "Bring in existing customers, and repair what missed webhooks left wrong", commands...)
	parent.Example = commands[0].Example // the others differ only in the name
	return parent
}

func (s *syncing) command() *cobra.Command {
	name, short := s.api.Provider.Name, "Read from "+s.api.Title+", and store what differs"
	c := &cobra.Command{
		Use: name + " [--dry-run] [--quiet] [--since TIME] [--api-base URL]", Short: short,
		Long: fmt.Sprintf("%s.\nIt is safe while webhooks arrive, and can be stopped and run again.\n\n"+
			"The key is %s, or else the %s secret.\n%s",
			short, s.api.Key.Variable(), s.api.Key.Name, strings.ReplaceAll(s.api.Help, ". ", ".\n")),
		Example: fmt.Sprintf("  payhook sync %s --dry-run\n  payhook sync %[1]s --quiet --stack payhook-prod", name),
		RunE:    func(c *cobra.Command, args []string) error { return withStack(s.shell, c, args, true, s.run) },
	}
	flags := c.Flags()
	flags.BoolVar(&s.dryRun, "dry-run", false, "name what differs, and change nothing")
	flags.BoolVar(&s.quiet, "quiet", false, quietUsage)
	flags.Var(moment{&s.since, s.Now}, "since", "only what was created from this time or age on, such as 30d")
	flags.BoolVar(&s.eventsOnly, "events", false, "only do one run of the schedule, from where the last stopped")
	flags.Var(word{&s.base}, "api-base", "`URL` whose scheme and host replace the API's")
	return c
}

const quietUsage = "send the app only entitlements.changed, so that old payments draw no receipts"

func (s *syncing) run(ctx context.Context, stack *stack.Stack, _ []string) error {
	key, err := s.key(ctx, stack)
	if err != nil {
		return err
	}
	if s.base == "" && s.api.BaseVariable != "" {
		s.base, _ = s.LookupEnv(s.api.BaseVariable)
	}
	syncer := sync.Syncer{
		API: s.api, Key: key, Base: s.base, Clock: remote.Clock{Now: s.Now}, Quiet: s.quiet,
		Store: stack.Store, Settings: stack.Settings, Found: s.print,
		Progress: func(list string, done int) {
			if done > 0 {
				s.meter.show(list+" read", done, 0)
			}
		},
	}
	if standIn, plays := standin.All[s.api.Provider.Name]; plays && !stack.Deployed {
		local := standin.Local{Dir: stack.Name, Settings: stack.Settings, LookupEnv: s.LookupEnv, Now: s.Now}
		if syncer.Verifier, err = standIn.Verifier(local); err != nil {
			return err
		}
	}
	if s.dryRun {
		scratch, err := dryrun.Over(stack.Store.Backend)
		if err != nil {
			return fmt.Errorf("make a temporary file for the dry run: %w", err)
		}
		defer scratch.Close()
		syncer.Store = store.Store{Backend: scratch}
	}

	var report sync.Report
	if s.eventsOnly {
		report, err = syncer.RecoverSince(ctx, s.since)
	} else {
		report, err = syncer.Sync(ctx, s.since)
	}
	if ctx.Err() != nil {
		err = errors.New("interrupted")
	}
	if err == nil || report.Checked > 0 {
		s.summarize(report, err == nil)
	}
	switch {
	case err != nil && report.Added+report.Repaired > 0 && !s.dryRun:
		return fmt.Errorf("%w\nWhat was stored is kept. Run the command again to finish", err)
	case err == nil && report.Unreadable > 0:
		return fmt.Errorf("%d object(s) could not be read", report.Unreadable)
	}
	return err
}

// key returns the newest API key, from the environment or else from the stack.
func (s *syncing) key(ctx context.Context, stack *stack.Stack) (string, error) {
	variable := s.api.Key.Variable()
	value, _ := s.LookupEnv(variable)
	members, err := secret.Parse(s.api.Key, value)
	if errors.Is(err, secret.ErrUnusable) {
		return "", fmt.Errorf("%s: %w", variable, err)
	}
	if err != nil {
		members, err = stack.Secrets().Members(ctx, s.api.Key)
	}
	switch {
	case errors.Is(err, secret.ErrUnset):
		return "", fmt.Errorf("there is no API key: set %s, or run `payhook secret set %s`", variable, s.api.Key.Name)
	case err != nil:
		return "", fmt.Errorf("read the API key: %w", err)
	}
	return members[len(members)-1], nil
}

// print writes a finding at once, so that memory does not grow with the account.
func (s *syncing) print(f sync.Finding) {
	if f.Verdict == sync.Added && !s.dryRun && !s.json && !s.eventsOnly {
		return // a first sync adds every record
	}
	s.meter.clear()
	if s.printed++; s.json {
		opening := ","
		if s.printed == 1 {
			opening = `{"items":[`
		}
		s.writeJSON(opening+"\n", f, 0)
		return
	}
	verdict := strings.ReplaceAll(string(f.Verdict), "_", " ")
	if s.dryRun && f.Verdict == sync.Added {
		verdict = "missing"
	} else if s.dryRun && f.Verdict == sync.Repaired {
		verdict = "differs"
	}
	parts := []string{f.Record.String()}
	if f.Object != "" && f.Object != f.Record.ID {
		parts = append(parts, "("+f.Object+")")
	}
	if f.Email != "" {
		f.Detail += ", " + f.Email
	}
	s.say("%-10s %s", verdict, strings.TrimSpace(strings.Join(append(parts, f.Detail), " ")))
}

// writeJSON writes a prefix, and then a value without its first skip bytes.
func (s *syncing) writeJSON(prefix string, value any, skip int) {
	encoded, _ := json.Marshal(value) // cannot fail: findings and reports are plain data
	fmt.Fprintf(text.Writer{To: s.Out}, "%s%s", prefix, encoded[skip:])
}

func (s *syncing) summarize(report sync.Report, finished bool) {
	s.meter.clear()
	for _, warning := range report.Warnings {
		fmt.Fprintln(s.Err, "Warning:", text.Line(warning))
	}
	if s.json {
		if s.printed == 0 {
			fmt.Fprint(s.Out, `{"items":[`)
		}
		s.writeJSON("\n],", struct {
			sync.Report
			DryRun   bool `json:"dry_run"`
			Finished bool `json:"finished"`
		}{report, s.dryRun, finished}, len("{"))
		fmt.Fprintln(s.Out)
		return
	}

	if s.printed > 0 {
		s.say("")
	}
	added, repaired := "added", "repaired"
	if s.dryRun {
		added, repaired = "missing", "different"
	}
	s.table(strings.ToUpper("list,checked,"+added+","+repaired), rows(report.Lists, func(l *sync.ListTally) row {
		return row{l.List, l.Checked, l.Added, l.Repaired}
	})...)
	s.say("\n%s checked, %s %s, %s %s.", report.Checked, report.Added, added, report.Repaired, repaired)
	if report.Forgotten > 0 {
		s.say("%s left alone, as their users were forgotten.", report.Forgotten)
	}
	if report.NoUser > 0 {
		s.say("%s paying with no user: name theirs with `payhook link`.", report.NoUser)
	} else if finished && !s.eventsOnly {
		s.say("0 paying with no user.")
	}
	if s.dryRun {
		s.say("This was a dry run: nothing was changed.")
	}
}
