package bench_test

import (
	"cmp"
	"fmt"
	"os"
	"slices"
	"strings"
	"time"
)

// report prints medians. A share is the median of each round's own.
func report(measures []*measure, subjects []*subject) {
	fmt.Println("\n| measure | a second | range | CPU, µs | p99, ms | memory, MB | share |\n| --- | ---: | ---: | ---: | ---: | ---: | --- |")
	for _, m := range measures {
		share := ""
		if i := slices.IndexFunc(measures, func(other *measure) bool { return other.name == m.against }); i >= 0 {
			share = fmt.Sprintf("%.2f of %s", m.median(func(round int, r result) float64 { return r.rate / measures[i].results[round].rate }), m.against)
		}
		byRate := func(a, b result) int { return cmp.Compare(a.rate, b.rate) }
		fmt.Printf("| %s | %.0f | %.0f–%.0f | %.0f | %.1f | %.0f | %s |\n", m.name, m.rate(), slices.MinFunc(m.results, byRate).rate, slices.MaxFunc(m.results, byRate).rate,
			m.median(func(_ int, r result) float64 { return r.cpu.Seconds() * 1e6 }),
			m.median(func(_ int, r result) float64 { return r.p99.Seconds() * 1000 }), m.median(func(_ int, r result) float64 { return r.memory }), share)
	}
	for _, s := range subjects {
		store := "PostgreSQL"
		if file, err := os.Stat(s.data.StoreFile()); err == nil {
			store = fmt.Sprintf("a file of %d MB, and %d MB after the measures", s.size/1e6, file.Size()/1e6)
		}
		fmt.Printf("%d consents in %s: ready in %v\n", len(s.buyers["plain"])*consentsEach, store, s.ready.Round(time.Millisecond))
	}
}

// draw returns a bar for each measure's rate.
func draw(measures []*measure) []byte {
	const row, labels, bars = 26, 250, 400
	slices.SortFunc(measures, func(a, b *measure) int { return cmp.Compare(b.rate(), a.rate()) })
	svg := fmt.Appendf(nil, `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 720 %d" font-family="sans-serif" font-size="13" role="img">
<title>Exchanges a second</title><rect width="100%%" height="100%%" fill="#fff"/>
<text x="%d" y="22" font-weight="bold">Exchanges a second, 32 connections</text>
`, 44+row*len(measures), labels)
	for i, m := range measures {
		y := 36 + row*i
		width := bars * m.rate() / measures[0].rate()
		colour := "#9aa3a0"
		if strings.Contains(m.name, ", ") {
			colour = "#0b6b5d"
		}
		svg = fmt.Appendf(svg, `<text x="%d" y="%d" text-anchor="end">%s</text><rect x="%d" y="%d" width="%.0f" height="18" fill="%s"/><text x="%.0f" y="%[2]d">%.0[9]f</text>`+"\n",
			labels-8, y+14, m.name, labels, y, width, colour, labels+width+6, m.rate())
	}
	return append(svg, "</svg>\n"...)
}
