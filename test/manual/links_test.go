// Package manual checks the README and the pages in docs against the repository and the command.
package manual

import (
	"io/fs"
	"os"
	"path"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/payhook-dev/payhook/internal/testkit"
)

var (
	repository = os.DirFS(testkit.Root())

	fence    = regexp.MustCompile("(?s)```(\\w*)\n(.*?)```")
	link     = regexp.MustCompile(`\]\(([^):]+)\)`) // one with a colon is not relative
	heading  = regexp.MustCompile(`(?m)^#+ (.*)`)
	unspelt  = regexp.MustCompile(`[^\w -]`)
	docsPath = regexp.MustCompile(`(?:^|[^/\w])(docs/[\w/.-]+\.(?:md|png)(?:#[\w-]+)?)`)
)

func contents(name string) string { return string(testkit.Must(fs.ReadFile(repository, name))) }

// files returns the repository's own files that have one of those extensions.
func files(t *testing.T, extensions ...string) (names []string) {
	testkit.OK(t, fs.WalkDir(repository, ".", func(name string, entry fs.DirEntry, err error) error {
		switch {
		case err != nil:
			return err
		case !entry.IsDir():
			if slices.Contains(extensions, path.Ext(name)) {
				names = append(names, name)
			}
		case slices.Contains([]string{"bin", "dist", "node_modules"}, entry.Name()),
			name != "." && name != ".ci" && name != ".github" && strings.HasPrefix(entry.Name(), "."):
			return fs.SkipDir
		}
		return nil
	}))
	return names
}

func prose(page string) string { return fence.ReplaceAllString(contents(page), "") }

// resolves reports whether a file exists, and has the heading that GitHub gives that anchor, if any.
func resolves(name, anchor string) bool {
	if _, err := fs.Stat(repository, name); err != nil || anchor == "" {
		return err == nil
	}
	return slices.ContainsFunc(heading.FindAllStringSubmatch(prose(name), -1), func(title []string) bool {
		return strings.ReplaceAll(unspelt.ReplaceAllString(strings.ToLower(title[1]), ""), " ", "-") == anchor
	})
}

func TestEveryLinkResolves(t *testing.T) {
	fromREADME := map[string]bool{}
	for _, page := range files(t, ".md") {
		for _, match := range link.FindAllStringSubmatch(prose(page), -1) {
			target, anchor, _ := strings.Cut(match[1], "#")
			if target == "" {
				target = path.Base(page)
			}
			target = path.Join(path.Dir(page), target)
			if !resolves(target, anchor) {
				t.Errorf("%s links to %s, which does not exist", page, match[1])
			}
			fromREADME[target] = fromREADME[target] || page == "README.md"
		}
	}
	for _, page := range files(t, ".md") {
		if strings.HasPrefix(page, "docs/") && !fromREADME[page] {
			t.Errorf("the README does not link to %s", page)
		}
	}
}

func TestEveryPageThatSourceNamesExists(t *testing.T) {
	named := 0
	for _, name := range files(t, "", ".go", ".html", ".js", ".md", ".py", ".toml", ".ts", ".yaml", ".yml") {
		for _, match := range docsPath.FindAllStringSubmatch(contents(name), -1) {
			named++
			if page, anchor, _ := strings.Cut(match[1], "#"); !resolves(page, anchor) {
				t.Errorf("%s names %s, which does not exist", name, match[1])
			}
		}
	}
	if named == 0 {
		t.Error("found no file that names a page")
	}
}

func TestTheSettingsPageHasEveryParameter(t *testing.T) {
	_, section, _ := strings.Cut(contents("template.yaml"), "\nParameters:\n")
	section = regexp.MustCompile(`(?m)^\w+:`).Split(section, 2)[0]
	parameters := regexp.MustCompile(`(?m)^  (\w+):`).FindAllStringSubmatch(section, -1)
	if len(parameters) == 0 {
		t.Fatal("found no parameter")
	}
	page := contents("docs/reference/settings.md")
	for _, match := range parameters {
		if !regexp.MustCompile("(?m)^\\|[^|]*`" + match[1] + "`").MatchString(page) {
			t.Errorf("the settings page has no row for %s", match[1])
		}
	}
}
