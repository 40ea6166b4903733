<?php
// A small shop whose authorization server is hosted by ucp-idp. See ../README.md for how to run it.
declare(strict_types=1);

require __DIR__ . '/ucp.php';

$path = explode('?', $_SERVER['REQUEST_URI'])[0];
$route = $_SERVER['REQUEST_METHOD'] . ' ' . $path;

// The files that `idp business kit` wrote.
if ($route === 'GET /.well-known/ucp' || $route === 'GET /.well-known/oauth-protected-resource') {
    header('Content-Type: application/json');
    header('Cache-Control: public, max-age=300');
    header('Access-Control-Allow-Origin: *');
    $file = (getenv('UCP_KIT') ?: 'public') . $path;
    header('ETag: "' . md5_file($file) . '"');
    readfile($file);
    exit;
}

if ($route === 'POST /catalog/search') {
    respond(200, ['products' => [['id' => 'kite', 'title' => 'Kite']]]);
}

// This invents an order. A real shop looks it up among those of this customer.
if (preg_match('~^GET /orders/([\w-]+)$~', $route, $match)) {
    $buyer = require_buyer('dev.ucp.shopping.order:read');
    respond(200, ['id' => $match[1], 'customer' => $buyer['sub']]);
}

respond(404, ['error' => 'There is nothing here.']);
