package text

// Nearest returns the name that is likeliest to have been mistyped so, or "" if none is within three slips.
func Nearest(typed string, names []string) (nearest string) {
	fewest := 4
	for _, name := range names {
		if slips := editDistance(typed, name); slips < fewest {
			nearest = name
			fewest = slips
		}
	}
	return nearest
}

// editDistance counts the bytes that must be added, removed or replaced to turn a into b.
func editDistance(a, b string) int {
	previous := make([]int, len(b)+1)
	for j := range previous {
		previous[j] = j
	}
	for i := range len(a) {
		current := []int{i + 1}
		for j := range len(b) {
			replacing := previous[j]
			if a[i] != b[j] {
				replacing++
			}
			current = append(current, min(replacing, previous[j+1]+1, current[j]+1))
		}
		previous = current
	}
	return previous[len(b)]
}
