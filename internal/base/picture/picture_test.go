package picture

import (
	"bytes"
	"fmt"
	"image"
	"image/gif"
	"image/jpeg"
	"image/png"
	"strings"
	"testing"
)

func encoded(format string, width, height int) []byte {
	var file bytes.Buffer
	blank := image.NewGray(image.Rect(0, 0, width, height))
	switch format {
	case "png":
		png.Encode(&file, blank)
	case "jpeg":
		jpeg.Encode(&file, blank, nil)
	default:
		gif.Encode(&file, blank, nil)
	}
	return file.Bytes()
}

func TestImageKeepsItsShapeAndNothingElse(t *testing.T) {
	for want, file := range map[string][]byte{
		"128x64": encoded("jpeg", 1000, 500),
		"32x20":  encoded("gif", 32, 20),
		"1x128":  append(encoded("png", 2, 2500), "<script>"...),
	} {
		small, err := Shrink(file)
		size, _ := png.DecodeConfig(bytes.NewReader(small))
		if got := fmt.Sprint(size.Width, "x", size.Height); err != nil || got != want || bytes.Contains(small, []byte("script")) {
			t.Errorf("got %s and %v, want %s", got, err, want)
		}
	}
}

func TestRefusalNamesTheCause(t *testing.T) {
	for want, file := range map[string][]byte{
		"save an SVG":         []byte(`<svg xmlns="http://www.w3.org/2000/svg"/>`),
		"must be a PNG":       nil,
		"is 2501 by 1 pixels": encoded("png", 2501, 1),
		"cannot be read":      encoded("png", 500, 500)[:100],
		"larger than 2 MiB":   make([]byte, MaxBytes+1),
	} {
		if _, err := Shrink(file); !strings.Contains(fmt.Sprint(err), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func FuzzShrink(f *testing.F) {
	for _, format := range []string{"png", "jpeg", "gif"} {
		f.Add(encoded(format, 3, 2))
	}
	f.Fuzz(func(t *testing.T, file []byte) {
		if small, err := Shrink(file); err == nil && len(small) > 70<<10 {
			t.Errorf("the result has %d bytes", len(small))
		}
	})
}
