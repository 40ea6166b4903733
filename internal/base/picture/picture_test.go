package picture

import (
	"bytes"
	"encoding/base64"
	"fmt"
	"image"
	"image/gif"
	"image/jpeg"
	"image/png"
	"slices"
	"strings"
	"testing"
)

func encoded(format string, width, height int) []byte {
	var file bytes.Buffer
	blank := image.NewGray(image.Rect(0, 0, width, height))
	var err error
	switch format {
	case "png":
		err = png.Encode(&file, blank)
	case "jpeg":
		err = jpeg.Encode(&file, blank, nil)
	default:
		err = gif.Encode(&file, blank, nil)
	}
	if err != nil {
		panic(err)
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

func TestWhiteStaysWhiteAndAPhotoIsTurned(t *testing.T) {
	shrunk := func(file []byte) image.Image {
		small, _ := Shrink(file)
		decoded, err := png.Decode(bytes.NewReader(small))
		if err != nil {
			t.Fatal(err)
		}
		return decoded
	}
	whiteWebP, _ := base64.StdEncoding.DecodeString("UklGRiQAAABXRUJQVlA4IBgAAAAwAQCdASoCAAIAAgA0JaQAA3AA/vuUAAA=")
	if red, _, _, _ := shrunk(whiteWebP).At(0, 0).RGBA(); red < 0xfe00 {
		t.Errorf("white became %x", red)
	}

	stored := image.NewGray(image.Rect(0, 0, 16, 8))
	stored.Pix[0] = 255
	var photo bytes.Buffer
	if err := jpeg.Encode(&photo, stored, &jpeg.Options{Quality: 100}); err != nil {
		t.Fatal(err)
	}
	for orientation, corner := range map[byte]image.Point{1: {0, 0}, 3: {15, 7}, 6: {7, 0}, 8: {0, 15}} {
		exif := "\xff\xe1\x00\x1eExif\x00\x00MM\x00*\x00\x00\x00\x08\x00\x01\x01\x12\x00\x03\x00\x00\x00\x01\x00" + string(orientation) + "\x00\x00"
		file := slices.Insert(slices.Clone(photo.Bytes()), 2, []byte(exif)...)
		if red, _, _, _ := shrunk(file).At(corner.X, corner.Y).RGBA(); red < 0x8000 {
			t.Errorf("with orientation %d, the first pixel is not at %v", orientation, corner)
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
