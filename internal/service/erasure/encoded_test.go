package erasure

import (
	"encoding/base64"
	"testing"
)

func TestAUserIsFoundInsideEncodedObjects(t *testing.T) {
	const id = "7e3fb20b-4cdb-47cc-936d-99d65f608138"
	token := func(content string) string {
		return "eyJhbGciOiJFUzI1NiJ9." + base64.RawURLEncoding.EncodeToString([]byte(content)) + ".c2ln"
	}
	for _, user := range []string{id, "somebody-else"} {
		inner := `{"note":"???>>>","appAccountToken":"` + user + `"}`
		for _, text := range []string{
			token(`{"data":{"signedTransactionInfo":"` + token(inner) + `"}}`),
			base64.StdEncoding.EncodeToString([]byte(inner)),
		} {
			if found := (person{id: id}).in([]byte(`{"body":{"a":"` + text + `"}}`)); found != (user == id) {
				t.Errorf("found is %t in %s", found, text)
			}
		}
	}
}
