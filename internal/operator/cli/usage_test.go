package cli

import (
	"fmt"
	"strings"
	"testing"
)

func TestAUseLineDecidesTheArguments(t *testing.T) {
	const grant = "grant USER PLAN [--for 30d | --until TIME] [--note TEXT]"
	for _, c := range [][3]string{
		{grant, "", "missing USER and PLAN"},
		{grant, "a", "missing PLAN"},
		{grant, "a b", "<nil>"},
		{grant, "a b c", "too many arguments: nothing goes after PLAN"},
		{"revoke USER [PLAN]", "a", "<nil>"},
		{"revoke USER [PLAN]", "a ''", "PLAN is empty"},
		{"forget USER --yes", "a", "<nil>"},
		{"link [RECORD USER_ID]", "", "<nil>"},
		{"link [RECORD USER_ID]", "a", "missing USER_ID"},
		{"show [PROVIDER/]EVENT_ID", "", "missing [PROVIDER/]EVENT_ID"},
		{"retry [ID]...", "a b c", "<nil>"},
		{"announce [USER...]", "a b", "<nil>"},
		{"stats", "a", "too many arguments: this command takes only flags"},
	} {
		if got := fmt.Sprint(matchUse(c[0], strings.Fields(c[1]))); got != c[2] {
			t.Errorf("%q with %q gave %q, want %q", c[0], c[1], got, c[2])
		}
	}
}
