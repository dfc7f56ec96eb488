package store

// Bulk runs work, whose many writes a database may then put off and make together.
// They are durable once it returns nil.
func (s Store) Bulk(work func() error) error {
	if db, can := s.Backend.(interface{ Bulk(func() error) error }); can {
		return db.Bulk(work)
	}
	return work()
}
