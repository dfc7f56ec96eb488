package linkfile_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"unicode/utf8"

	"github.com/payhook-dev/payhook/internal/operator/linkfile"
	"github.com/payhook-dev/payhook/internal/operator/sheet"
)

func isRecord(cell string) bool {
	return slices.Contains([]string{"cus_1", "cus_2", "sub_1", "7"}, cell)
}

// parse returns the links as "record=user", and each error after its line.
func parse(file string) string { return parseColumns(file, linkfile.Columns{}) }

func parseColumns(file string, columns linkfile.Columns) string {
	format := linkfile.Format{Columns: columns, UserKeys: []string{"professionalId"}}
	rows, _, err := linkfile.Parse([]byte(file), format, isRecord)
	if err != nil {
		return err.Error()
	}
	var read []string
	for _, r := range rows {
		if r.Err != nil {
			read = append(read, fmt.Sprint(r.Line, ": ", r.Err))
		} else if r.Heading == "" {
			read = append(read, r.Record+"="+r.User)
		}
	}
	return strings.Join(read, " ")
}

var sameLinks = map[string]string{
	"plain":                "cus_1,ann\ncus_2,auth0|2",
	"header":               "record,user_id\r\ncus_1,ann\r\ncus_2,auth0|2\r\n",
	"users first":          "ann,cus_1\nauth0|2,cus_2\n",
	"semicolons":           "sep=;\nCustomer ID;User ID\ncus_1;ann\ncus_2;auth0|2\n",
	"tabs and old Mac":     "cus_1\tann\rcus_2\tauth0|2\r",
	"spaces":               "cus_1   ann\ncus_2 auth0|2\n",
	"title and blank rows": "Links, May 2026\n,\n\nuser,customer\n\nann,cus_1\n,\nauth0|2,cus_2\n",
	"title and no header":  "Export 2026-05-01\ncus_1,ann\ncus_2,auth0|2\n",
	"foreign header":       "Kunde;Benutzer\ncus_1;ann\ncus_2;auth0|2\n",
	"space and quotes":     " \"cus_1\" , \"ann\" \n\u00a0cus_2\u200b, 'auth0|2'\n",
	"empty columns":        ",cus_1,ann,,\n,cus_2,auth0|2,,\n",
	"further columns":      "name,id,professionalId (metadata)\n\"Lee,\nAnn\",cus_1,ann\nJos\xe9,cus_2,auth0|2\n",
	"the app's own table":  "id,email,stripe_customer_id\nann,a@example.com,cus_1\nauth0|2,b@example.com,cus_2\n",
	"a pasted block":       "```csv\ncus_1,ann\ncus_2,auth0|2\n```\n",
	"two files joined":     "record,user\ncus_1,ann\nrecord,user\ncus_2,auth0|2\n",
}

func TestEveryWayOfSavingGivesTheSameLinks(t *testing.T) {
	for name, file := range sameLinks {
		if got := parse(file); got != "cus_1=ann cus_2=auth0|2" {
			t.Errorf("%s: %s", name, got)
		}
	}
}

func TestWhatIsInDoubtIsNamed(t *testing.T) {
	for file, want := range map[string]string{
		"":                                      "is empty",
		"cus_1\ncus_2":                          "has one column",
		"record,user_id\n":                      "has no row",
		"sub_1,cus_1,ann":                       "which column has the records",
		"cus_1,ann,lee":                         "which column has the user ids",
		"customer,email\ncus_1,a@example.com":   "may not hold your app's user ids",
		"cus_typo,ann\ncus_1,bob":               "cus_typo=ann cus_1=bob",
		"7,ann\n8,bob":                          "7=ann 8=bob",
		"cus_1,1.2E+15":                         "1: \"1.2E+15\" looks like",
		"cus_1;1,23457E+17":                     "turned into a number",
		"cus_1,1234567890123450000":             "turned into a number",
		"cus_1,42.0":                            "turned into a number",
		"cus_1,'42.0\ncus_2,=\"007\"":           "cus_1=42.0 cus_2=007",
		"cus_1,#N/A":                            "missing value",
		"cus_1,Jos\xe9":                         "--encoding",
		"cus_1,ann\n\ncus_2,":                   "cus_1=ann 3: the row for \"cus_2\" has no user id",
		"cus_1,\"ann\ncus_2,bob":                "not closed cus_2=bob",
		"record,user\ncus_1,Lee, Ann\ncus_2,bo": "2: the row has a cell too many",
	} {
		if got := parse(file); !strings.Contains(got, want) {
			t.Errorf("%q: %s", file, got)
		}
	}
}

func TestAColumnInDoubtIsNamedAndAFlagChoosesIt(t *testing.T) {
	for _, c := range []struct{ file, doubt, record, user string }{
		{"id,user_uuid,stripe_customer_id\n1,ann,cus_1", `of id ("1"), user_uuid ("ann")`, "", "User UUID"},
		{"id,username,customer\nann,lee,cus_1", `id ("ann"), username ("lee")`, "", "id"},
		{"id,email,owner,customer\n1,a@example.com,ann,cus_1", `one of id ("1"), owner ("ann")`, "", "3"},
		{"customer,plan,clerk\ncus_1,pro,ann", `plan ("pro"), clerk ("ann")`, "", "clerk"},
		{"Kunde;Nr;Konto\ncus_1;1;ann", `one of 2 (`, "", "Konto"},
		{"customer,plan\ncus_1,ann", `plan ("ann") may not hold`, "", "plan"},
		{",customer\nann,cus_1", `add --user-column "1"`, "", "1"},
		{"sub_1,cus_1,ann", `--record-column one of 1 ("sub_1"), 2 ("cus_1")`, "2", "3"},
	} {
		if got := parse(c.file); !strings.Contains(got, c.doubt) {
			t.Errorf("%q: %s", c.file, got)
		}
		if got := parseColumns(c.file, linkfile.Columns{Record: c.record, User: c.user}); got != "cus_1=ann" {
			t.Errorf("%q with %s: %s", c.file, c.user, got)
		}
	}
	for user, want := range map[string]string{"uuid": "the file has record", "3": "the file has", "record": "both"} {
		if got := parseColumns("record,user\ncus_1,ann", linkfile.Columns{User: user}); !strings.Contains(got, want) {
			t.Errorf("%s: %s", user, got)
		}
	}
}

func TestOurOwnCSVIsTextAndReadsBack(t *testing.T) {
	for _, user := range []string{"=1+1", "+1", "-x", "@a", "007", "1.2E+15", "1/2", "TRUE", "mar-1", "'q"} {
		file := new(sheet.Writer)
		file.Add("cus_1", user)
		if got := string(file.Bytes()); got != "cus_1,'"+user+"\n" || parse(got) != "cus_1="+user {
			t.Errorf("%q was written as %q, and read as %q", user, got, parse(got))
		}
	}
	file := new(sheet.Writer)
	if file.Add("a;=1+1", "ann"); string(file.Bytes()) != "a;'=1+1,ann\n" {
		t.Errorf("a spreadsheet that splits at semicolons would run %q", file.Bytes())
	}
}

func FuzzParse(f *testing.F) {
	for _, file := range sameLinks {
		f.Add([]byte(file))
	}
	f.Fuzz(func(t *testing.T, file []byte) {
		rows, _, err := linkfile.Parse(file, linkfile.Format{}, isRecord)
		if (err == nil) == (len(rows) == 0) {
			t.Fatalf("%d rows, and the error %v", len(rows), err)
		}
		line := 0
		for _, r := range rows {
			link := r.Err == nil && r.Heading == "" && !r.Unfilled
			if r.Line <= line || link && (r.Record == "" || r.User == "" || !utf8.ValidString(r.Record+r.User)) {
				t.Fatalf("after line %d: %+v", line, r)
			}
			line = r.Line
		}
	})
}
