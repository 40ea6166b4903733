// Package picture turns an image that somebody uploaded into a small one that is safe to serve.
package picture

import (
	"bytes"
	"errors"
	"fmt"
	"image"
	_ "image/gif"  // A format that can be uploaded.
	_ "image/jpeg" // Likewise.
	"image/png"
	"sync"
	"time"

	"golang.org/x/image/draw"
	_ "golang.org/x/image/webp" // Likewise.
)

const (
	// MaxBytes bounds an upload.
	MaxBytes = 2 << 20
	// UploadTime is how long one may take to arrive.
	UploadTime = 3 * time.Minute
)

const (
	// maxSide bounds the memory that a small file can claim, at 50 MB.
	maxSide = 2500
	side    = 128
)

// decoding keeps that memory from being claimed more than once at a time.
var decoding sync.Mutex

// Shrink returns a PNG of at most 128 pixels a side, which keeps nothing of the file but its pixels.
// Its errors complete a sentence that starts with the file's name.
func Shrink(file []byte) ([]byte, error) {
	if len(file) > MaxBytes {
		return nil, errors.New("is larger than 2 MiB")
	}
	size, format, err := image.DecodeConfig(bytes.NewReader(file))
	switch {
	case errors.Is(err, image.ErrFormat):
		return nil, errors.New("must be a PNG, JPEG, GIF or WebP image; save an SVG or any other kind as PNG first")
	case err != nil:
		return nil, fmt.Errorf("cannot be read: %w", err)
	case min(size.Width, size.Height) < 1 || max(size.Width, size.Height) > maxSide:
		return nil, fmt.Errorf("is %d by %d pixels, and each side must have from 1 to %d", size.Width, size.Height, maxSide)
	}
	decoding.Lock()
	defer decoding.Unlock()
	large, _, err := image.Decode(bytes.NewReader(file))
	if err != nil {
		return nil, fmt.Errorf("cannot be read (%w); save it again, as a still PNG", err)
	}
	if format == "webp" {
		widenRange(large)
	}
	longest := max(size.Width, size.Height, side)
	small := image.NewNRGBA(image.Rect(0, 0, max(size.Width*side/longest, 1), max(size.Height*side/longest, 1)))
	draw.CatmullRom.Scale(small, small.Bounds(), large, large.Bounds(), draw.Src, nil)
	if format == "jpeg" {
		small = upright(small, orientationOf(file))
	}
	var encoded bytes.Buffer
	err = png.Encode(&encoded, small)
	return encoded.Bytes(), err
}
