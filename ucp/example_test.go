package ucp_test

import (
	"bytes"
	"fmt"
	"log"

	"github.com/ucpidp/ucp-idp/ucp"
)

func ExampleParseProfile() {
	profile, err := ucp.ParseProfile([]byte(`{"ucp": {"capabilities": {"dev.ucp.common.identity_linking": [{"config": {
		"providers": {"example.id": [{"type": "oauth2", "auth_url": "https://id.example"}]},
		"scopes": {"dev.ucp.shopping.order:read": {}, "dev.ucp.shopping.cart:manage": {}}
	}}]}}}`))
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(profile.Linking.Select("https://shop.example", nil)[0].AuthURL)
	for _, scope := range profile.Linking.Derive("dev.ucp.shopping.order") {
		fmt.Println(scope.Name)
	}
	// Output:
	// https://id.example
	// dev.ucp.shopping.order:read
}

func ExampleLinking_Entry() {
	linking := ucp.Linking{Form: ucp.Proposal, Scopes: []ucp.Scope{{Name: "dev.ucp.shopping.order:read"}}}
	entry, err := linking.Entry()
	if err != nil {
		log.Fatal(err)
	}
	_, config, _ := bytes.Cut(entry, []byte(`"config":`))
	fmt.Printf(`"config":%s`, config)
	// Output: "config":{"capabilities":{"dev.ucp.shopping.order":{"required":true,"scopes":["read"]}},"providers":{}}}
}
