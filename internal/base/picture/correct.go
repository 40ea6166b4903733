package picture

import (
	"bytes"
	"encoding/binary"
	"image"
	"slices"
)

// orientationOf returns a JPEG's Exif orientation, from 1 to 8. It returns 1, for upright, if the file does not say.
func orientationOf(file []byte) int {
	const (
		orientationTag = 0x0112
		entrySize      = 12
	)
	_, tiff, _ := bytes.Cut(file, []byte("Exif\x00\x00"))
	if len(tiff) < 8 {
		return 1
	}
	var order binary.ByteOrder = binary.BigEndian
	if tiff[0] == 'I' {
		order = binary.LittleEndian
	}
	directory := tiff[min(int64(order.Uint32(tiff[4:])), int64(len(tiff))):]
	if len(directory) < 2 {
		return 1
	}
	entries := directory[2:]
	for range min(int(order.Uint16(directory)), len(entries)/entrySize) {
		if order.Uint16(entries) == orientationTag {
			return int(order.Uint16(entries[8:]))
		}
		entries = entries[entrySize:]
	}
	return 1
}

// upright turns and mirrors an image as its orientation says.
func upright(stored *image.NRGBA, orientation int) *image.NRGBA {
	size := stored.Rect.Size()
	swapsSides := orientation >= 5 && orientation <= 8
	shown := image.NewNRGBA(stored.Rect)
	if swapsSides {
		shown = image.NewNRGBA(image.Rect(0, 0, size.Y, size.X))
	}
	for y := range size.Y {
		for x := range size.X {
			to := image.Pt(x, y)
			if slices.Contains([]int{2, 3, 7, 8}, orientation) {
				to.X = size.X - 1 - x
			}
			if slices.Contains([]int{3, 4, 6, 7}, orientation) {
				to.Y = size.Y - 1 - y
			}
			if swapsSides {
				to = image.Pt(to.Y, to.X)
			}
			shown.SetNRGBA(to.X, to.Y, stored.NRGBAAt(x, y))
		}
	}
	return shown
}

// widenRange corrects a lossy WebP. Its samples have the range of video, and Go reads them as having that of JPEG, which turns white grey.
func widenRange(decoded image.Image) {
	planes, isLossy := decoded.(*image.YCbCr)
	if withAlpha, ok := decoded.(*image.NYCbCrA); ok {
		planes = &withAlpha.YCbCr
	} else if !isLossy {
		return
	}
	stretch(planes.Y, 16, 235)
	stretch(planes.Cb, 16, 240)
	stretch(planes.Cr, 16, 240)
}

func stretch(samples []uint8, least, most int) {
	span := most - least
	for i, sample := range samples {
		samples[i] = uint8(min(max(((int(sample)-least)*255+span/2)/span, 0), 255))
	}
}
