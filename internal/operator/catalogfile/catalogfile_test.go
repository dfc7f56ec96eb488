package catalogfile_test

import (
	"os"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"golang.org/x/text/encoding/unicode"

	"github.com/payhook-dev/payhook/internal/billing"
	"github.com/payhook-dev/payhook/internal/operator/catalogfile"
	"github.com/payhook-dev/payhook/internal/testkit"
)

const sound = `[[pack]]
name = "tokens"
credits = { tokens = 100 }

[[plan]] # lowest first
name = "pro"
sold_as = [
  "price_pro",
]
features = ["reports"]

[[plan]]
name = "team"
sold_as = "price_team"
includes = "pro"
[plan.limits]
projects = "unlimited"
seats = "quantity"
boards = 5

[[pass]]
name = "month"
plan = "pro"
lasts = "30d"
`

var soundCatalog = billing.Catalog{
	{Kind: billing.Plan, Name: "pro", SoldAs: []string{"price_pro"}, Features: []string{"reports"}},
	{
		Kind: billing.Plan, Name: "team", SoldAs: []string{"price_team"}, Includes: "pro",
		Limits: map[string]billing.Limit{"projects": billing.Unlimited, "seats": billing.ByQuantity, "boards": 5},
	},
	{Kind: billing.Pass, Name: "month", Plan: "pro", Lasts: 720 * time.Hour},
	{Kind: billing.Pack, Name: "tokens", Credits: map[string]int64{"tokens": 100}},
}

func TestAFileIsReadHoweverItWasSaved(t *testing.T) {
	t.Chdir(t.TempDir())
	if c, err := catalogfile.Load(""); c != nil || err != nil {
		t.Errorf("no file gave %v, %v", c, err)
	}
	if _, err := catalogfile.Load("other.toml"); err == nil || !strings.Contains(err.Error(), "PAYHOOK_CATALOG") {
		t.Errorf("a path to nothing gave %v", err)
	}
	testkit.OK(t, os.WriteFile("Plans.toml.txt", []byte(sound), 0o600))
	if _, err := catalogfile.Load(""); err == nil || !strings.Contains(err.Error(), "rename it") {
		t.Errorf("Notepad's name gave %v", err)
	}
	windows := strings.ReplaceAll(sound, "\n", "\r\n")
	wide := testkit.Must(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(windows))
	for _, saved := range []string{sound, "\uFEFF" + windows, wide} {
		testkit.OK(t, os.WriteFile(catalogfile.Name, []byte(saved), 0o600))
		if diff := cmp.Diff(soundCatalog, testkit.Must(catalogfile.Load(""))); diff != "" {
			t.Errorf("%.12q (-want +got)\n%s", saved, diff)
		}
	}
}

var spoiled = [][3]string{
	{`features =`, `feature =`, `:10: "feature" is unknown: [[plan]] takes`},
	{`[[pass]]`, `[[passes]]`, `:21: "passes" is unknown`},
	{`[[pass]]`, `[pass]`, `:21: start each pass with [[pass]]`},
	{`lasts = "30d"`, `features = ["a"]`, `:21: this pass has no lasts`},
	{`name = "team"`, ``, `:12: this plan has no name`},
	{`name = "team"`, `name = "Pro"`, `:13: "pro" is already the name of the plan on line 5`},
	{`name = "team"`, `name = "team "`, `:13: "team " has a space`},
	{`name = "team"`, `name = ""`, `:13: name must have from 1`},
	{`name = "team"`, `name = “team”`, `:13: it has curly quotes`},
	{`name = "team"`, "name =\u00a0\"team\"", `:13: it has the invisible character U+00A0`},
	{`name = "team"`, "\u200bname = \"team\"", `:13: it has the invisible character U+200B`},
	{`name = "team"`, `name = team`, `:13: `},
	{`name = "team"`, "name = \"team\"\nname = \"a\"", `:14: `},
	{`"price_team"`, `"price_pro"`, `:14: "price_pro" is sold twice: it is also "pro" on line 7`},
	{`"price_team"`, `"price_*"`, `:14: "price_*" is matched exactly`},
	{`"price_team"`, `"price_a, price_b"`, `:14: "price_a, price_b" is more than one name`},
	{`"price_team"`, `[7]`, `:14: sold_as must be one name in quotes`},
	{`includes = "pro"`, `includes = "Pro"`, `:15: includes is "Pro", but no [[plan]]`},
	{`includes = "pro"`, `includes = "team"`, `:15: includes goes round in a loop: team includes team`},
	{`features = ["reports"]`, `includes = "team"`, `:10: includes goes round in a loop: pro includes team`},
	{`plan = "pro"`, `plan = "tokens"`, `:23: plan is "tokens", but no [[plan]]`},
	{`boards = 5`, `boards = -1`, `:19: boards is "-1"`},
	{`boards = 5`, `boards = 1.5`, `:19: boards is "1.5"`},
	{`boards = 5`, `boards = 9007199254740992`, `:19: boards is`},
	{`boards = 5`, `boards = "lots"`, `"unlimited" or "quantity"`},
	{`tokens = 100`, `tokens = "unlimited"`, `:3: tokens is "unlimited"`},
	{`{ tokens = 100 }`, `100`, `:3: credits must name each number`},
	{`"30d"`, `30`, `:24: lasts is "30"`},
	{`"30d"`, `"1m"`, `:24: lasts is "1m"`},
	{`"30d"`, `"0d"`, `:24: lasts is "0d"`},
	{`"reports"`, strings.Repeat(`"@",`, 400), `:1: the catalogue comes to`},
}

func TestEachFaultIsNamedWithItsLine(t *testing.T) {
	for _, row := range spoiled {
		document := strings.Replace(sound, row[0], row[1], 1)
		for n := 0; strings.Contains(document, "@"); n++ {
			document = strings.Replace(document, "@", strings.Repeat("a", 200)+string(rune('一'+n)), 1)
		}
		c, err := catalogfile.Parse("plans.toml", []byte(document))
		if c != nil || !strings.Contains(err.Error(), row[2]) {
			t.Errorf("with %.40s the error is %v, want %s", row[1], err, row[2])
		}
	}
}

func TestTheExampleIsSound(t *testing.T) {
	if len(testkit.Must(catalogfile.Load(testkit.Root("examples", catalogfile.Name)))) == 0 {
		t.Error("it is empty")
	}
}

func FuzzCatalog(f *testing.F) {
	f.Add(sound)
	f.Add(`plan = [{name = "a"}, 1]`)
	for _, row := range spoiled {
		f.Add(strings.Replace(sound, row[0], row[1], 1))
	}
	placed := regexp.MustCompile(`^(f:[1-9]\d*: \PC+\n)+$`)
	f.Fuzz(func(t *testing.T, document string) {
		catalog, err := catalogfile.Parse("f", []byte(document))
		if err != nil && !placed.MatchString(err.Error()+"\n") {
			t.Fatalf("the error is not lines with their numbers: %q", err)
		}
		plans := testkit.Must(billing.Plans{}.With(catalog))
		for _, entry := range catalog {
			if entry.Kind == billing.Pass && (!plans.Known(entry.Plan) || entry.Lasts <= 0) || entry.Name == "" {
				t.Fatalf("%+v was accepted", entry)
			}
		}
	})
}
