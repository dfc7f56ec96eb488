package fakeaws

import (
	"context"
	"html"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"
)

// restCall names a call to Lambda or S3, which put the resource in the path.
func restCall(r *http.Request, body []byte) Call {
	if function, ok := strings.CutPrefix(r.URL.Path, "/2015-03-31/functions/"); ok {
		function = strings.TrimSuffix(function, "/invocations")
		return Call{Service: "lambda", Action: "Invoke", Body: body, Resource: function}
	}
	bucket, key, _ := strings.Cut(r.URL.Path[1:], "/")
	action := map[string]string{"GET": "GetObject", "PUT": "PutObject", "DELETE": "DeleteObject"}[r.Method]
	if key == "" {
		action = "ListObjectsV2"
	}
	return Call{Service: "s3", Action: action, Body: body, Resource: bucket}
}

func (a *AWS) invoke(ctx context.Context, call Call, header http.Header) Reply {
	answer, err := a.Function(ctx, call.Body)
	if err != nil {
		header.Set("X-Amz-Function-Error", "Unhandled")
		answer = []byte(`{"errorMessage":"from the test"}`)
	}
	return Reply{http.StatusOK, answer}
}

// object is an object in the one bucket. Each is a second newer than the last.
type object struct {
	key      string
	body     []byte
	modified time.Time
}

func (a *AWS) answerS3(call Call, address *url.URL) Reply {
	a.mu.Lock()
	defer a.mu.Unlock()
	key := strings.TrimPrefix(address.Path, "/"+call.Resource+"/")
	switch call.Action {
	case "ListObjectsV2":
		return a.listObjects(address.Query().Get("continuation-token"))
	case "PutObject":
		a.putObject(key, call.Body)
		return Reply{Status: http.StatusOK}
	case "DeleteObject":
		a.objects = slices.DeleteFunc(a.objects, func(o object) bool { return o.key == key })
		return Reply{Status: http.StatusNoContent}
	}
	if i, found := a.findObject(key); found {
		return Reply{http.StatusOK, a.objects[i].body}
	}
	return Reply{http.StatusNotFound, []byte(element("Error/Code", "NoSuchKey"))}
}

// listObjects gives one object to a page, so that a caller must follow the pages.
func (a *AWS) listObjects(from string) Reply {
	var page string
	i, _ := a.findObject(from)
	if i < len(a.objects) {
		key, modified := html.EscapeString(a.objects[i].key), a.objects[i].modified.Format(time.RFC3339)
		page = element("Contents", element("Key", key)+element("LastModified", modified))
	}
	if i+1 < len(a.objects) {
		page += element("IsTruncated", "true") + element("NextContinuationToken", html.EscapeString(a.objects[i+1].key))
	}
	return Reply{http.StatusOK, []byte(element("ListBucketResult", page))}
}

func (a *AWS) findObject(key string) (int, bool) {
	return slices.BinarySearchFunc(a.objects, key, func(o object, key string) int {
		return strings.Compare(o.key, key)
	})
}

func (a *AWS) putObject(key string, body []byte) {
	i, found := a.findObject(key)
	if !found {
		a.objects = slices.Insert(a.objects, i, object{})
	}
	a.written++
	a.objects[i] = object{key, body, time.Date(2030, 1, 1, 0, 0, a.written, 0, time.UTC)}
}

// PutObject stores an object in the bucket.
func (a *AWS) PutObject(key string, body []byte) {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.putObject(key, body)
}

// ObjectKeys lists the bucket.
func (a *AWS) ObjectKeys() []string {
	a.mu.Lock()
	defer a.mu.Unlock()
	keys := []string{}
	for _, o := range a.objects {
		keys = append(keys, o.key)
	}
	return keys
}
