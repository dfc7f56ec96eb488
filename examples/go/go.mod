module example.com/app

go 1.22

require github.com/payhook-dev/payhook/client v0.0.0

replace github.com/payhook-dev/payhook/client => ../../client
