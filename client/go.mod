module github.com/payhook-dev/payhook/client

go 1.22
