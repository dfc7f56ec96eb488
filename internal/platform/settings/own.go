package settings

// Keep stores the parsed value of a variable that only one provider has.
func (s *Settings) Keep(name string, value any) {
	if s.own == nil {
		s.own = map[string]any{}
	}
	s.own[name] = value
}

// Kept returns what [Settings.Keep] stored under name, else the zero value.
func Kept[T any](s Settings, name string) T {
	value, _ := s.own[name].(T)
	return value
}

// List splits a value as every setting that is a list is split.
func List(value string) []string { return list(value) }
