package page

import (
	"bytes"
	"errors"
	"fmt"
	"math"
	"net/http"
	"strconv"
	"strings"
)

// A Brand is how the operator's pages look.
type Brand struct {
	Name                 string
	Logo                 Logo
	Accent               Colour
	TermsURL, PrivacyURL string
}

// A Logo is an image. The zero Logo stands for the built-in mark.
type Logo struct {
	contentType string
	content     []byte
}

// ParseLogo recognises an image by its content, whatever its file is called.
func ParseLogo(content []byte) (Logo, error) {
	contentType := http.DetectContentType(content)
	if strings.HasPrefix(contentType, "text/") && bytes.Contains(bytes.ReplaceAll(content, []byte{0}, nil), []byte("<svg")) {
		contentType = contentTypes[".svg"]
	}
	switch {
	case len(content) > 1<<20:
		return Logo{}, errors.New("it is larger than 1 MiB")
	case !strings.HasPrefix(contentType, "image/"):
		return Logo{}, errors.New("it is not a PNG, JPEG, GIF, WebP or SVG image")
	}
	return Logo{contentType, content}, nil
}

func (s *Site) mountLogo() {
	s.assets["logo"] = s.assets["mark.svg"]
	if s.Brand.Logo.content != nil {
		s.mountAsset("logo", s.Brand.Logo.contentType, s.Brand.Logo.content)
	}
}

// A Colour is red, green and blue, each from 0 to 255. Nil stands for the built-in accent.
type Colour []float64

var white, black = Colour{255, 255, 255}, Colour{0, 0, 0}

// ParseColour reads #rgb or #rrggbb, with or without the #.
func ParseColour(typed string) (Colour, error) {
	hex := strings.TrimPrefix(strings.TrimSpace(typed), "#")
	if len(hex) == 3 {
		hex = string([]byte{hex[0], hex[0], hex[1], hex[1], hex[2], hex[2]})
	}
	n, err := strconv.ParseUint(hex, 16, 24)
	if err != nil || len(hex) != 6 {
		return nil, fmt.Errorf("%q is not a colour such as #0b6b5d", typed)
	}
	return Colour{float64(n >> 16), float64(n >> 8 & 0xff), float64(n & 0xff)}, nil
}

// css sets the accent, darkened for the light theme and lightened for the dark
// one as far as it takes for text in it, and on it, to stay readable.
func (b Brand) css() string {
	if b.Accent == nil {
		return ""
	}
	dark := b.Accent.towards(white, func(luminance float64) bool { return luminance >= 0.35 })
	return fmt.Sprintf(":root { --accent: %s; }\n@media (prefers-color-scheme: dark) { :root { --accent: %s; } }\n", b.OnWhite(), dark)
}

// OnWhite returns the accent as the light theme has it.
func (b Brand) OnWhite() string {
	if b.Accent == nil {
		return "#0b6b5d" // As in style.css.
	}
	return b.Accent.towards(black, func(luminance float64) bool { return luminance <= 0.14 })
}

func (c Colour) towards(end Colour, enough func(luminance float64) bool) string {
	for share := 0.0; ; share += 0.02 {
		luminance := 0.0
		hex := "#"
		for i, weight := range []float64{0.2126, 0.7152, 0.0722} { // WCAG 2 relative luminance.
			channel := math.Round(c[i] + (end[i]-c[i])*share)
			luminance += weight * math.Pow((channel/255+0.055)/1.055, 2.4)
			hex += fmt.Sprintf("%02x", int(channel))
		}
		if enough(luminance) {
			return hex
		}
	}
}
