package platform_test

import (
	"context"
	"errors"
	"fmt"
	"log"

	"github.com/ucpidp/ucp-idp/ucp"
	"github.com/ucpidp/ucp-idp/ucp/platform"
)

// A command-line agent gets a token for one business, and asks the buyer for whatever is missing.
func Example() {
	ctx := context.Background()
	credentials := map[string]platform.Credentials{
		"https://id.example":   {ClientID: "the agent's id at the provider"},
		"https://shop.example": {ClientID: "agent", Secret: "its secret at the shop"},
	}
	agent, err := platform.New(platform.Config{
		Resolver: &ucp.Resolver{RefuseSpecialUse: true},
		Credentials: func(issuer string) (platform.Credentials, bool) {
			c, ok := credentials[issuer]
			return c, ok
		},
	})
	if err != nil {
		log.Fatal(err)
	}
	buyer := agent.Buyer(platform.BuyerOptions{})
	source := buyer.TokenSource(ctx, "shop.example", "dev.ucp.shopping.order")

	token, err := source.Token()
	if missing, ok := errors.AsType[*platform.LinkError](err); ok {
		device, deviceErr := buyer.AuthorizeDevice(ctx, missing.Requests[0])
		if deviceErr != nil {
			log.Fatal(deviceErr)
		}
		fmt.Println("Enter", device.UserCode, "at", device.URL)
		if err = device.Wait(ctx); err == nil {
			token, err = source.Token()
		}
	}
	if consent, ok := errors.AsType[*platform.ConsentError](err); ok {
		fmt.Println("Approve the shop at", consent.URL)
		token, err = source.Wait(ctx)
	}
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println("granted:", token.Extra("scope"))
}
