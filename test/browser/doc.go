// Package browser holds the journeys that are tested in Chromium.
package browser
