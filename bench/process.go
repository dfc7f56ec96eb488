//go:build linux

package main

import (
	"archive/zip"
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"github.com/payhook-dev/payhook/internal/testkit"
)

func perThread(pid int, file string) (lines []string) {
	for _, path := range testkit.Must(filepath.Glob(fmt.Sprintf("/proc/%d/task/*/%s", pid, file))) {
		lines = append(lines, string(testkit.Must(os.ReadFile(path))))
	}
	return lines
}

func child(parent int) (pid int) {
	testkit.Must(fmt.Sscan(strings.Join(perThread(parent, "children"), " "), &pid))
	return pid
}

func cpuMS(pid int) (total float64) {
	for _, line := range perThread(pid, "schedstat") {
		var nanoseconds float64
		testkit.Must(fmt.Sscan(line, &nanoseconds))
		total += nanoseconds / 1e6
	}
	return total
}

func peakMB(pid int) (size float64) {
	_, rest, _ := strings.Cut(perThread(pid, "status")[0], "VmHWM:")
	testkit.Must(fmt.Sscan(rest, &size))
	return size * 1024 / 1e6
}

func zipMB(path string) float64 {
	var zipped bytes.Buffer
	archive := zip.NewWriter(&zipped)
	testkit.Must(testkit.Must(archive.Create("bootstrap")).Write(testkit.Must(os.ReadFile(path))))
	check(archive.Close())
	return float64(zipped.Len()) / 1e6
}
