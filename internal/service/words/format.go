package words

import (
	"regexp"
	"strconv"
	"strings"
	"time"
)

// startsWithI matches the Spanish words before which "y" becomes "e".
var startsWithI = regexp.MustCompile(`(?i)^\x{2068}?h?[ií][^aeiou]`)

// List joins things with commas and an "and".
func (l *Language) List(items []string) Worded {
	var list Worded
	for i, item := range items {
		key := "list.middle"
		switch {
		case i == 0:
			list = Worded(item)
			continue
		case len(items) == 2:
			key = "list.pair"
		case i == len(items)-1:
			key = "list.end"
		}
		joined := l.Text(key, "first", list, "second", Worded(item))
		if start, found := strings.CutSuffix(joined, " y "+item); found && baseOf(l.tag).String() == "es" && startsWithI.MatchString(item) {
			joined = start + " e " + item
		}
		list = Worded(joined)
	}
	return list
}

// Date words a day, in the zone that the time has.
func (l *Language) Date(t time.Time) Worded {
	month := Worded(strings.Split(l.Text("date.months"), "|")[t.Month()-1])
	return Worded(l.Text("date.day", "day", t.Day(), "month", month, "year", Worded(strconv.Itoa(t.Year()))))
}

// Moment words a day and its time.
func (l *Language) Moment(t time.Time) Worded {
	zone := t.Format("MST")
	if strings.ContainsAny(zone, "+-") { // Many zones have no letters of their own.
		zone = t.Format("UTC-07:00")
	}
	return Worded(l.Text("date.moment", "date", l.Date(t), "clock", Worded(t.Format("15:04")), "zone", zone))
}

// Ago words a past time by its distance from now or, after two weeks, by its day.
func (l *Language) Ago(t, now time.Time) Worded {
	switch passed := now.Sub(t); {
	case passed < time.Minute:
		return Worded(l.Text("date.just_now"))
	case passed < time.Hour:
		return Worded(l.Text("date.minutes_ago", "count", int(passed.Minutes())))
	case passed < 24*time.Hour:
		return Worded(l.Text("date.hours_ago", "count", int(passed.Hours())))
	case passed < 14*24*time.Hour:
		return Worded(l.Text("date.days_ago", "count", int(passed.Hours()/24)))
	}
	return Worded(l.Text("date.on", "date", l.Date(t)))
}
