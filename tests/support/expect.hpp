#pragma once

#include <gmock/gmock.h>

#include <functional>
#include <string>

#include "hybridpki/base/error.hpp"

namespace hybridpki::test {

using ::testing::HasSubstr;
using ::testing::Not;

inline ::testing::AssertionResult throws(const std::function<void()>& action, Errc code, const std::string& text) {
  try {
    action();
  } catch (const Error& error) {
    if (error.code() == code && std::string(error.what()).find(text) != std::string::npos) {
      return ::testing::AssertionSuccess();
    }
    return ::testing::AssertionFailure() << "threw " << to_string(error.code()) << ": " << error.what();
  }
  return ::testing::AssertionFailure() << "did not throw";
}

}  // namespace hybridpki::test

/// The expression must throw an Error with this code, whose message contains `text`.
#define EXPECT_ERROR(expression, code, text) \
  EXPECT_TRUE(::hybridpki::test::throws([&] { (void)(expression); }, ::hybridpki::Errc::code, text))
