package dynamo

import (
	"bytes"
	"compress/gzip"
	"encoding/base64"
	"testing"
)

const indented = "{\n  \"id\": \"evt_1\",\n  \"object\": \"event\",\n  \"livemode\": true\n}"

// The packed text holds the dictionary's checksum, so any change to that fails here.
func TestABodyThatWasPackedWithTheFirstDictionaryOpens(t *testing.T) {
	packed, _ := base64.StdEncoding.DecodeString("eLtgW6EII8FytLjhqgUA4YYQ9Q==")
	if body, err := unpack(packed); string(body) != indented {
		t.Errorf("got %q, %v", body, err)
	}
}

func TestAForwardedBodyIsInGzipWhichEveryReleaseReads(t *testing.T) {
	if _, err := gzip.NewReader(bytes.NewReader(packEvent([]byte(indented), true))); err != nil {
		t.Error(err)
	}
}

func FuzzPack(f *testing.F) {
	for _, body := range []string{"", "{}", indented, "\x1f\x8b", string(dictionary)} {
		f.Add([]byte(body))
	}
	f.Fuzz(func(t *testing.T, body []byte) {
		for _, c := range []*compressor{plain, withDictionary} {
			packed := c.pack(body)
			if got, err := unpack(packed); err != nil || !bytes.Equal(got, body) {
				t.Fatalf("%q came back as %q, %v", body, got, err)
			}
			if _, err := unpack(packed[:len(packed)-1]); err == nil {
				t.Fatal("a body that was cut short was read")
			}
		}
	})
}
