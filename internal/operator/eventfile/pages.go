package eventfile

import "slices"

// Pages is the Stripe lists that one import has met, in any order.
type Pages []Page

// Unfinished returns, for each listing whose final page is missing, the index of
// the last page that was met.
func (pages Pages) Unfinished() (indexes []int) {
	for i, page := range pages {
		sameListing := func(other Page) bool {
			if page.URL != "" && other.URL != "" {
				return page.URL == other.URL
			}
			return page.Kind == other.Kind || other.Kind == ""
		}
		final := func(other Page) bool { return !other.HasMore && sameListing(other) }
		if !slices.ContainsFunc(pages, final) && !slices.ContainsFunc(pages[i+1:], sameListing) {
			indexes = append(indexes, i)
		}
	}
	return indexes
}
