// Command plain is a vet tool that keeps out the dense idioms that no stock linter
// finds. Each of them makes a reader decode a line, or hides that something runs.
package main

import (
	"go/ast"
	"go/token"
	"go/types"

	"golang.org/x/tools/go/analysis"
	"golang.org/x/tools/go/analysis/unitchecker"
	"golang.org/x/tools/go/types/typeutil"
)

var analyzer = &analysis.Analyzer{Name: "plain", Doc: "report idioms that must be decoded", Run: run}

func main() { unitchecker.Main(analyzer) }

func run(pass *analysis.Pass) (any, error) {
	for _, file := range pass.Files {
		for node := range ast.Preorder(file) {
			switch node := node.(type) {
			case *ast.CallExpr:
				checkCall(pass, node)
			case *ast.CompositeLit:
				checkLiteral(pass, node)
			case *ast.IfStmt:
				checkHeader(pass, node.Init, node.Cond)
			case *ast.SwitchStmt:
				checkHeader(pass, node.Init, testsOf(node)...)
			case *ast.BlockStmt:
				checkAssignments(pass, file, node.List)
			case *ast.CaseClause:
				checkAssignments(pass, file, node.Body)
			case *ast.CommClause:
				checkAssignments(pass, file, node.Body)
			}
		}
	}
	return nil, nil
}

var errorInterface, _ = types.Universe.Lookup("error").Type().Underlying().(*types.Interface)

func checkCall(pass *analysis.Pass, call *ast.CallExpr) {
	callee := typeutil.StaticCallee(pass.TypesInfo, call)
	if callee != nil && callee.FullName() == "cmp.Or" && types.Implements(pass.TypesInfo.TypeOf(call), errorInterface) {
		pass.Reportf(call.Pos(), "cmp.Or does not stop at the first error; use an if for each")
	}
}

func checkLiteral(pass *analysis.Pass, literal *ast.CompositeLit) {
	m, ok := pass.TypesInfo.TypeOf(literal).Underlying().(*types.Map)
	if ok && types.Identical(m.Key(), types.Typ[types.Bool]) {
		pass.Reportf(literal.Pos(), "a choice is an if, not a map[bool]")
	}
}

// testsOf returns the expressions by which a switch chooses.
func testsOf(s *ast.SwitchStmt) (tests []ast.Expr) {
	if s.Tag != nil {
		tests = append(tests, s.Tag)
	}
	for _, stmt := range s.Body.List {
		if clause, ok := stmt.(*ast.CaseClause); ok {
			tests = append(tests, clause.List...)
		}
	}
	return tests
}

// checkHeader lets the header of an if or a switch hold one expression, whose result is then tested.
func checkHeader(pass *analysis.Pass, header ast.Stmt, tests ...ast.Expr) {
	if header == nil {
		return
	}
	assignment, ok := header.(*ast.AssignStmt)
	if !ok || len(assignment.Rhs) > 1 || !isTested(assignment, tests) {
		pass.Reportf(header.Pos(), "a header assigns only a variable that is then tested; give this a line of its own")
	}
}

func isTested(assignment *ast.AssignStmt, tests []ast.Expr) bool {
	if assignment.Tok != token.DEFINE && assignment.Tok != token.ASSIGN {
		return false
	}
	for _, target := range assignment.Lhs {
		if variable, ok := target.(*ast.Ident); ok && mentions(tests, variable.Name) {
			return true
		}
	}
	return false
}

// checkAssignments reports "a, b = x, y", unless a later value needs an earlier target as it was, as in a swap.
func checkAssignments(pass *analysis.Pass, file *ast.File, statements []ast.Stmt) {
	if ast.IsGenerated(file) {
		return
	}
	for _, stmt := range statements {
		assignment, ok := stmt.(*ast.AssignStmt)
		if ok && len(assignment.Rhs) > 1 && !isSimultaneous(assignment) {
			pass.Reportf(stmt.Pos(), "give each of these assignments a line of its own")
		}
	}
}

func isSimultaneous(assignment *ast.AssignStmt) bool {
	for i, target := range assignment.Lhs {
		if mentions(assignment.Rhs[i+1:], types.ExprString(target)) {
			return true
		}
	}
	return false
}

// mentions reports whether one of the expressions holds an operand that is written like this.
func mentions(expressions []ast.Expr, operand string) bool {
	for _, expression := range expressions {
		fieldNames := map[ast.Node]bool{}
		for node := range ast.Preorder(expression) {
			if selector, ok := node.(*ast.SelectorExpr); ok {
				fieldNames[selector.Sel] = true
			}
			if part, ok := node.(ast.Expr); ok && !fieldNames[node] && types.ExprString(part) == operand {
				return true
			}
		}
	}
	return false
}
